"""What the orbits and products leave out, in words. Nothing falls back silently."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Ints
from gnsspos.errors import GnssposError
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS, to_datetime64
from gnsspos.options import Options
from gnsspos.ranges.antennas.satellites import SatelliteAntennas, has_offset, is_stand_in, number_of
from gnsspos.ranges.coverage.unused import unsupported_systems, unused_b2, unused_systems
from gnsspos.ranges.ionosphere import IonosphereModel
from gnsspos.ranges.messages import Log, joined, list_satellites, name_satellites
from gnsspos.ranges.precise.choice import Choice, ends_ns
from gnsspos.ranges.ranking import Sources
from gnsspos.ranges.signals import CODES, NO_CODE, Signals
from gnsspos.ranges.sources import Transmitters
from gnsspos.readers import Inputs
from gnsspos.readers.ephemeris_table import reference_times
from gnsspos.tables.corrections import Corrections
from gnsspos.tables.observations import Observations
from gnsspos.tables.products import FOREVER_NS, BiasFile, of_kind
from gnsspos.tables.rows import OrbitSource, Reason

if TYPE_CHECKING:
    from gnsspos.ranges.corrected.coverage import CorrectionCoverage

_BROADCAST_FRAME = "WGS 84"
_REACH_NS = 7200 * SECOND_NS  # of a broadcast record
_NOTICEABLE_M, _FINE_CLOCKS_S = 0.005, 60
_ENDS = ("Products are not extrapolated", "The adjoining day's files extend them")
_GAPS = (
    "It has gaps, lacks clocks or has under ten epochs in a row",
    "Give whole orbit and clock files",
)


@frozen
class Coverage:
    """A run's files, and what they gave for each row."""

    inputs: Inputs
    log: Log
    sources: Sources
    epoch: Ints
    satellite: Ints
    reason: Ints
    signals: Signals
    sent: Transmitters

    @property
    def choice(self) -> Choice:
        """The precise products in use."""
        return self.sources.choice

    def require_orbits(self, options: Options) -> None:
        """An error if no observation has a code and an orbit."""
        if self._served.any():
            return
        if not self._orbitless.any():
            causes = [*self._unused_systems(), *unsupported_systems(self.satellite, self.reason)]
            if causes:
                raise GnssposError(" ".join([f"{self.log.name} has nothing to solve.", *causes]))
            return
        day = to_datetime64(self.log.time_ns[len(self.log.time_ns) // 2]).astype("M8[D]").item()
        fetch = "" if options.fetch else ", or add --fetch broadcast to download it"
        advice = (
            f"Add the navigation file for {day} (day {day:%j}), such as "
            f"BRDC00IGS_R_{day:%Y%j}0000_01D_MN.rnx.gz or brdc{day:%j}0.{day:%y}n, which the IGS "
            f"publishes at https://igs.bkg.bund.de and https://cddis.nasa.gov{fetch}."
        )
        raise GnssposError(" ".join([*self.choice.warnings, *self._why_no_orbits(), advice]))

    def frame(self) -> str:
        """The frame of the orbits in use."""
        files = self.choice.orbits if self._precise.any() else []
        frames = [file.frame or "unnamed" for file in files]
        frames += [own.frame for own in self._services if own]
        return ", ".join(dict.fromkeys(frames)) or _BROADCAST_FRAME

    def correction_services(self) -> tuple[str, ...]:
        """By system, if any corrections are in use."""
        names = tuple(own.service if own else "" for own in self._services)
        return names if any(names) else ()

    def clock_centre(self) -> str:
        """The analysis centre of the clocks in use, or the service that corrects them."""
        files = (self.choice.clocks or self.choice.orbits) if self._precise.any() else []
        names = [*(file.agency for file in files), *filter(None, self.correction_services())]
        return ", ".join(dict.fromkeys(names))

    def clock_reference(self) -> str:
        """The stations that those clocks are measured against."""
        return ", ".join(dict.fromkeys(name for f in self.choice.clocks for name in f.references))

    def warnings(self, ionosphere: IonosphereModel, options: Options) -> Iterator[str]:
        """A sentence for each thing that is missing."""
        yield from self.choice.warnings
        yield from self._missing_orbits()
        yield from self._unused_systems()
        if self.sources.precise:
            yield from self._fallbacks()
        if self.sources.antennas:
            yield from self._missing_calibrations(self.sources.antennas)
        if self.sources.precise:
            yield from self._missing_biases()
            yield from self._coarse_clocks()
        if self._corrections:
            yield from self._corrections.warnings()
        yield from self._untimely_biases()
        yield from ionosphere.warnings
        alone = self._used & (self.signals.code[:, 1] == NO_CODE)
        needed = options.ionosphere == "broadcast" or alone.sum() > self._used.sum() / 2
        modelled = ionosphere.maps or len(ionosphere.coefficients)
        if not modelled and needed and options.ionosphere != "free":
            yield (
                Alert(
                    "no_ionosphere_model",
                    "There are no ionosphere coefficients, so single-frequency ranges keep the "
                    "whole delay. Add a navigation file that has GPS's coefficients, or an IONEX "
                    "file.",
                )
            )

    def notes(self) -> Iterator[str]:
        """A sentence for each thing that the log has, and that is left out."""
        yield from unused_b2(self._observations, self.satellite, self.reason, self.signals.code)
        if (precise := self.sources.precise) and precise.at_phase_centre and self._precise.any():
            names = joined([file.name for file in self.choice.orbits])
            yield f"{names} has the antennas' own orbits, so their offsets are not added again."
        if self.choice.one_solution and not self.choice.same_clocks:
            clocks, orbits = (
                joined([f.name for f in own]) for own in (self.choice.clocks, self.choice.orbits)
            )
            yield (
                f"The clocks of {clocks} differ from those of {orbits}. They are of one series, so "
                "they are used together, and ambiguities are fixed only if the phases fit."
            )
        if self._corrections:
            yield from self._corrections.notes()

    @cached_property
    def _corrections(self) -> CorrectionCoverage | None:
        if not self.sources.corrected:
            return None
        from gnsspos.ranges.corrected.coverage import CorrectionCoverage

        given = self.inputs.corrections, self.sources.corrected.table, self.log
        return CorrectionCoverage(*given, self.epoch, self.satellite, self._used, self.sent)

    @cached_property
    def _services(self) -> list[Corrections | None]:
        return self._corrections.in_use() if self._corrections else []

    def _unused_systems(self) -> Iterator[str]:
        return unused_systems(self._observations, self.satellite, self.reason)

    @property
    def _observations(self) -> Observations:
        assert self.inputs.observations is not None
        return self.inputs.observations

    @cached_property
    def _used(self) -> Bools:
        return np.asarray(self.reason == Reason.USED)

    @cached_property
    def _served(self) -> Bools:
        return np.asarray(self._used | np.isin(self.reason, [Reason.UNHEALTHY, Reason.WEAK_SIGNAL]))

    @cached_property
    def _orbitless(self) -> Bools:
        return np.asarray(self.reason == Reason.NO_ORBIT)

    @cached_property
    def _precise(self) -> Bools:
        return np.asarray(self._used & (self.sent.source == OrbitSource.PRECISE))

    def _why_no_orbits(self) -> Iterator[str]:
        times, time_ns = reference_times(self.inputs.ephemerides), self.log.time_ns
        seen = name_satellites(self.satellite, self._orbitless, self._orbitless)
        if self.choice.orbits:
            yield f"{self._against_products()}, with no orbit and clock for {seen} at those times."
        if ((times >= time_ns[0] - _REACH_NS) & (times <= time_ns[-1] + _REACH_NS)).any():
            names = self._navigation_names()
            yield f"{names} has no orbits for {seen} at the times of {self.log.name}."
        elif times.size:
            yield f"{self._against_navigation()}."
        elif not self.choice.orbits and not self.choice.warnings:
            yield f"{self.log.name} has observations, but no file has navigation data."

    def _missing_orbits(self) -> Iterator[str]:
        if not self._orbitless.any():
            return
        some = self._epochs_with(self._served)
        ever = np.bincount(self.satellite, self._served) > 0
        # A satellite that never has an orbit says nothing about the span of the records.
        bare = np.count_nonzero(self._epochs_with(self._orbitless & ever[self.satellite]) & ~some)
        if bare and not self.choice.orbits:
            yield Alert(
                "navigation_short",
                f"{self._against_navigation()}: {bare} of {len(some)} epochs have no orbits.",
                epochs=int(bare),
            )
        never = self._orbitless & ~ever[self.satellite]
        if never.any():
            names = name_satellites(self.satellite, never, self._served)
            yield Alert(
                "no_orbits",
                f"No orbits for {names}; those observations are not used.",
                satellites=self._listed(never),
            )

    def _fallbacks(self) -> Iterator[str]:
        covered, broadcast = self._epochs_with(self._precise), self._used & ~self.sent.precise
        better = self._epochs_with(self._used & self.sent.precise)
        fallen = self._epochs_with(broadcast) & ~better
        bare = self._epochs_with(self._orbitless) & ~better & ~fallen
        outcomes = [
            f"{np.count_nonzero(epochs)} epochs {outcome}"
            for epochs, outcome in ((fallen, "use broadcast orbits"), (bare, "have no orbits"))
            if epochs.any()
        ]
        if outcomes:
            first, last = ends_ns(self.choice.orbits)
            within = (fallen | bare) & (self.log.time_ns > first) & (self.log.time_ns < last)
            cause, remedy = _GAPS if within.any() else _ENDS
            text = f"{self._against_products()}. {cause}, so {' and '.join(outcomes)}. {remedy}."
            yield Alert("products_short", text, epochs=int(np.count_nonzero(fallen | bare)))
        if self.choice.clocks:
            first, last = ends = ends_ns(self.choice.clocks)
            outside = covered & ((self.log.time_ns < first) | (self.log.time_ns > last))
            if outside.any():
                names = joined([file.name for file in self.choice.clocks])
                spans = self.log.against(names, ends)
                count = int(np.count_nonzero(outside))
                text = f"{spans}: {count} epochs use the SP3 file's clocks."
                yield Alert("clocks_short", text, epochs=count)
        if (rest := broadcast & covered[self.epoch]).any():
            yield (
                Alert(
                    "products_lack_satellites",
                    f"The precise products lack {self._names(rest)} for some or all of the log; "
                    "broadcast orbits stand in.",
                    satellites=self._listed(rest),
                )
            )

    def _missing_calibrations(self, antennas: SatelliteAntennas) -> Iterator[str]:
        offset = self._used & has_offset(self.sent.antenna)
        if (rows := offset & is_stand_in(self.sent.antenna)).any():
            yield (
                Alert(
                    "satellite_antenna_uncalibrated",
                    f"No ANTEX entry for {self._names(rows)}: a typical antenna offset stands in, "
                    "and the error model is wider. Add the IGS's antenna file, such as igs20.atx.",
                    satellites=self._listed(rows),
                )
            )
        used = np.flatnonzero(np.bincount(number_of(self.sent.antenna[offset])))
        yield from antennas.doubts(used)

    def _missing_biases(self) -> Iterator[str]:
        if (rows := self._mostly(self.sent.lacks_group_delay)).any():
            yield (
                Alert(
                    "no_group_delays",
                    f"No group delays for {self._names(rows)}, which can put their ranges off by "
                    "metres, so the error model is wider. Add a navigation file or a Bias-SINEX "
                    "file that has them.",
                    satellites=self._listed(rows),
                )
            )
        unknown = ~self.sent.bias_known & (self.signals.code != NO_CODE)
        if (rows := self._mostly(unknown[:, 0] | unknown[:, 1])).any():
            counts = np.bincount(self.signals.code[rows][unknown[rows]])
            codes = " and ".join(CODES[k] for k in np.flatnonzero(counts > counts.max() / 10))
            yield (
                Alert(
                    "no_code_biases",
                    f"No code biases for {codes} of {self._names(rows)}, so the error model is "
                    "wider. Add the Bias-SINEX file that goes with the clocks.",
                    satellites=self._listed(rows),
                )
            )

    def _coarse_clocks(self) -> Iterator[str]:
        sigma = self.sent.interpolation_sigma_m[self._precise]  # zero where there is no phase
        if not sigma.size or (cost_m := np.sqrt(np.mean(sigma**2))) < _NOTICEABLE_M:
            return
        files = self.choice.clocks or self.choice.orbits
        step_s = median(np.diff(distinct(files[-1].nodes["time_ns"]))) / SECOND_NS
        if step_s > _FINE_CLOCKS_S:
            yield (
                Alert(
                    "coarse_clocks",
                    f"The clocks of {joined([file.name for file in files])} are {step_s / 60:g} "
                    f"min apart, which costs each phase about {100 * cost_m:.1f} cm, so the error "
                    "model is wider. Add the clock file with a step of 30 s.",
                    step_s=float(step_s),
                    sigma_m=float(cost_m),
                )
            )

    def _untimely_biases(self) -> Iterator[str]:
        files = of_kind(self.inputs.products, BiasFile)
        covered = np.zeros(len(self.log.time_ns), bool)
        ends = [(file.biases["start_ns"].min(), file.biases["end_ns"].max()) for file in files]
        for start, end in ends:
            covered |= (self.log.time_ns >= start) & (self.log.time_ns <= end)
        if files and not covered.all():
            times = np.array(ends).ravel()
            spans = self.log.against(joined([f.name for f in files]), times[times < FOREVER_NS])
            count = int(np.count_nonzero(~covered))
            yield Alert(
                "biases_short", f"{spans}: {count} epochs have no code biases.", epochs=count
            )

    def _mostly(self, rows: Bools) -> Bools:
        """Those of some precise rows that are the rule for their satellite, not the exception."""
        rows = rows & self._precise
        some, every = (np.bincount(self.satellite, which) for which in (rows, self._precise))
        return np.asarray(rows & (2 * some > every)[self.satellite])

    def _epochs_with(self, rows: Bools) -> Bools:
        return np.bincount(self.epoch[rows], minlength=len(self.log.time_ns)) > 0

    def _names(self, rows: Bools) -> str:
        return name_satellites(self.satellite, rows, self._used)

    def _listed(self, rows: Bools) -> list[str]:
        return list_satellites(self.satellite, rows)

    def _against_navigation(self) -> str:
        return self.log.against(self._navigation_names(), reference_times(self.inputs.ephemerides))

    def _navigation_names(self) -> str:
        names = joined([file.name for file in self.inputs.files if file.kind == "navigation"])
        return names or "the log's navigation data"

    def _against_products(self) -> str:
        orbits = self.choice.orbits
        return self.log.against(joined([file.name for file in orbits]), ends_ns(orbits))
