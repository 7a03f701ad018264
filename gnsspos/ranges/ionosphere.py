"""The choice of a model for the ionosphere."""

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Floats, Records
from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.geodesy.atmosphere.ionosphere_maps import covers, map_delay_m
from gnsspos.geodesy.atmosphere.klobuchar import Sight, beidou_klobuchar_m, klobuchar_m
from gnsspos.geodesy.satellites import BEIDOU, GPS, QZSS
from gnsspos.options import Options
from gnsspos.ranges.messages import Log, joined, span
from gnsspos.readers import Inputs
from gnsspos.tables.products import IonosphereFile, of_kind

_NEARLY_ALL = 0.95
_GLOBAL = 0.9  # of the span of latitudes, and of longitudes


@frozen
class IonosphereModel:
    """Maps where they reach, and elsewhere one system's broadcast coefficients, if any."""

    coefficients: Records
    maps: tuple[IonosphereFile, ...] = ()
    warnings: tuple[str, ...] = ()

    def name(self, mapped: Bools) -> str:
        """As `Rows.ionosphere_model` has it, given which of the rows in use a map served.

        The name sets the error model, so a map lends its own only where it serves nearly all.
        """
        if np.count_nonzero(mapped) > _NEARLY_ALL * len(mapped):
            return "map"
        return "broadcast" if len(self.coefficients) else "none"

    def delay_m(self, sight: Sight) -> tuple[Floats, Bools]:
        """The slant delay at L1, and whether it is a map's."""
        delay, served = self._broadcast_m(sight), np.zeros(len(sight.time_ns), bool)
        for maps in self.maps:
            if covers(maps, sight.time_ns).any():
                mapped = map_delay_m(maps, sight)
                delay = np.where(np.isnan(mapped), delay, mapped)
                served |= np.isfinite(mapped)
        return delay, served

    def _broadcast_m(self, sight: Sight) -> Floats:
        """By the coefficients that are nearest in time."""
        sets = self.coefficients
        if not len(sets):
            return np.zeros_like(sight.elevation)
        halfway = sets["time_ns"][:-1] + np.diff(sets["time_ns"]) // 2
        nearest = np.searchsorted(halfway, sight.time_ns) if len(sets) > 1 else 0
        alpha, beta = (sets[name].T.astype(np.float32)[:, nearest] for name in ("alpha", "beta"))
        model = beidou_klobuchar_m if sets["system"][0] == BEIDOU else klobuchar_m
        return model(alpha, beta, sight)


def choose_ionosphere(inputs: Inputs, log: Log, options: Options) -> IonosphereModel:
    """The best model that the files and the options allow."""
    coefficients = _coefficients(inputs)
    given = of_kind(inputs.products, IonosphereFile)
    if options.ionosphere == "map" and not given:
        raise GnssposError(
            f"--ionosphere map needs an IONEX file. Add one that covers {span(log.time_ns)}."
        )
    if options.ionosphere == "broadcast" or not given:
        return IonosphereModel(coefficients)

    maps = sorted(given, key=lambda file: (int(file.time_ns[0]), file.name))
    covered = np.any([covers(file, log.time_ns) for file in maps], axis=0)
    instead = "the broadcast" if len(coefficients) else "no"
    regions = tuple(
        Alert(
            "ionosphere_map_regional",
            f"{file.name} maps only {_region(file)}: a signal that passes outside has {instead} "
            "ionosphere model.",
        )
        for file in maps
        if np.ptp(file.latitudes) < _GLOBAL * np.pi or np.ptp(file.longitudes) < _GLOBAL * 2 * np.pi
    )
    if covered.all():
        return IonosphereModel(coefficients, tuple(maps), regions)
    times = np.concatenate([file.time_ns for file in maps])
    spans = log.against(joined([file.name for file in maps]), times)
    if options.ionosphere == "map" and not covered.any():
        raise GnssposError(f"{spans}. Give that day's IONEX file, or leave out --ionosphere map.")
    warning = Alert(
        "ionosphere_map_short",
        f"{spans}: {np.count_nonzero(~covered)} epochs have {instead} ionosphere model.",
        epochs=int(np.count_nonzero(~covered)),
    )
    return IonosphereModel(coefficients, tuple(maps) * bool(covered.any()), (warning, *regions))


def _region(maps: IonosphereFile) -> str:
    south, north, west, east = np.degrees([*maps.latitudes[[0, -1]], *maps.longitudes[[0, -1]]])
    return f"latitudes {south:g} to {north:g} and longitudes {west:g} to {east:g}"


def _coefficients(inputs: Inputs) -> Records:
    sets = inputs.ephemerides.klobuchar
    fit = (np.abs(sets["alpha"]) < 1e-4).all(axis=1) & (np.abs(sets["beta"]) < 1e8).all(axis=1)
    sets = sets[fit & sets["alpha"].any(axis=1)]
    for system in (GPS, BEIDOU, QZSS):
        if len(own := sets[sets["system"] == system]):
            return np.asarray(own[np.lexsort((own["alpha"][:, 0], own["time_ns"]))])
    return np.asarray(sets[:0])
