"""What the corrections leave out, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GALILEO, SYSTEM_NAMES, system_of
from gnsspos.ranges.corrected.table import CorrectionTable
from gnsspos.ranges.messages import Log, list_satellites, name_satellites
from gnsspos.ranges.sources import Transmitters
from gnsspos.tables.corrections import REGIONAL, Corrections
from gnsspos.tables.rows import OrbitSource


@frozen
class CorrectionCoverage:
    """The services in a run's files, and what they gave for each row."""

    services: Sequence[Corrections]
    table: CorrectionTable
    log: Log
    epoch: Ints
    satellite: Ints
    used: Bools
    sent: Transmitters

    def in_use(self) -> list[Corrections | None]:
        """By system."""
        serves = system_of(self.satellite[self.used & (self.sent.source >= OrbitSource.CORRECTED)])
        counts = np.bincount(serves, minlength=len(SYSTEM_NAMES))
        return [own if n else None for own, n in zip(self.table.services, counts, strict=True)]

    def warnings(self) -> Iterator[str]:
        """A sentence for each thing that is missing."""
        in_use = self.in_use()
        for service in self.services:
            if not any(own is service for own in in_use):
                yield from self._unused(service, any(in_use))
            elif service.frame == REGIONAL:
                text = (
                    f"The corrections of {service.service} are in a regional datum, and so are the "
                    "positions. Satellites without corrections may disagree with it by metres."
                )
                yield Alert("corrections_regional", text, service=service.service)
        corrected = self._of(OrbitSource.CORRECTED)
        some = self._epochs_with(corrected | self._of(OrbitSource.PRECISE))
        heard = np.maximum.accumulate(self._epochs_with(corrected))
        if count := int(np.count_nonzero(heard & ~some & self._epochs_with(self.used))):
            text = (
                f"The corrections lapse for {count} of {len(some)} epochs, where broadcast orbits "
                "stand in with wider errors."
            )
            yield Alert("corrections_lapse", text, epochs=count)
        if (rows := self._mostly(corrected & self.sent.lacks_group_delay, corrected)).any():
            text = (
                f"The corrections have no code biases for the signals of {self._names(rows)}, so "
                "the broadcast group delays stand in, and the error model is wider."
            )
            satellites = list_satellites(self.satellite, rows)
            yield Alert("corrections_without_biases", text, satellites=satellites)

    def notes(self) -> Iterator[str]:
        """What a service never covers is ordinary, and no cause for a warning."""
        in_use = self.in_use()
        if not any(in_use):
            return
        ever = np.bincount(self.satellite, self.sent.source != OrbitSource.BROADCAST) > 0
        if (rows := self.used & ~ever[self.satellite]).any():
            yield f"No usable corrections for {self._names(rows)}; broadcast orbits stand in."
        of_mass = ~self.table.at_phase_centre
        for name in dict.fromkeys(
            s.service for s, m in zip(in_use, of_mass, strict=True) if s and m
        ):
            yield f"{name} refers to the centres of mass, so the antennas' offsets are added."

    def _unused(self, service: Corrections, others_serve: bool) -> Iterator[str]:
        records, time_ns = service.records, self.log.time_ns
        timely = (records["heard_ns"] <= time_ns[-1]) & (records["expires_ns"] >= time_ns[0])
        seen = records["satellite"][
            timely & np.isin(records["satellite"], list(self.log.satellites))
        ]
        if not len(records):
            cause = "it has no orbits and clocks that belong together"
        elif not timely.any():
            cause = self.log.against("the service", records["heard_ns"])
        elif not len(seen):
            cause = "it covers none of the satellites in use"
        elif self._of(OrbitSource.PRECISE).any():
            return
        elif others_serve and all(
            self.in_use()[system] for system in set(system_of(seen).tolist())
        ):
            cause = "another service covers more of the log"
        else:
            which = ", with Galileo's I/NAV" * (GALILEO in system_of(seen))
            cause = (
                "no file has the broadcast records that it names. Check that it is of the log's "
                f"week, and add that day's whole navigation file{which}"
            )
        text = f"The corrections of {service.service} are not used: {cause}."
        yield Alert("corrections_not_used", text, service=service.service)

    def _of(self, source: OrbitSource) -> Bools:
        return np.asarray(self.used & (self.sent.source == source))

    def _epochs_with(self, rows: Bools) -> Bools:
        return np.bincount(self.epoch[rows], minlength=len(self.log.time_ns)) > 0

    def _mostly(self, rows: Bools, among: Bools) -> Bools:
        some, every = (np.bincount(self.satellite, which) for which in (rows, among))
        return np.asarray(rows & (2 * some > every)[self.satellite])

    def _names(self, rows: Bools) -> str:
        return name_satellites(self.satellite, rows, self.used)
