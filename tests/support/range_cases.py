"""The real logs, modelled about their surveyed markers."""

from dataclasses import replace
from functools import cache

import numpy as np
from shared_data import case

from gnsspos.options import Options
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.signals import wanted
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import Request, read
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.products import OrbitFile, of_kind
from gnsspos.tables.rows import Reason


@cache
def broadcast_inputs(name):
    return read([case(name)["obs"], *case(name)["nav"]], Request(wanted=wanted))


@cache
def product(path):
    return read([path]).products[0]


def precise_inputs(name):
    return replace(broadcast_inputs(name), products=tuple(map(product, case(name)["precise"])))


def without(inputs, *kinds):
    """The inputs less some kinds of product, or less their `Ephemerides`."""
    products = tuple(p for p in inputs.products if not isinstance(p, kinds))
    ephemerides = Ephemerides() if Ephemerides in kinds else inputs.ephemerides
    return replace(inputs, products=products, ephemerides=ephemerides)


def with_columns(inputs, **changes):
    """The inputs with some columns replaced, or removed by None."""
    columns = {k: v for k, v in {**inputs.observations.columns, **changes}.items() if v is not None}
    return replace(inputs, observations=replace(inputs.observations, columns=columns))


def with_orbit_nodes(inputs, change):
    (orbits,) = of_kind(inputs.products, OrbitFile)
    changed = replace(orbits, nodes=change(orbits.nodes.copy()))
    return replace(inputs, products=(*without(inputs, OrbitFile).products, changed))


def model(name, inputs=None, offset=(0, 0, 0), **keywords):
    """The rows about the case's marker, and the warnings as one text."""
    options = Options(**keywords)
    ranges = prepare(inputs or broadcast_inputs(name), options)
    marker = np.add(case(name)["truth"]["marker_ecef_m"], offset)
    rows = linearise(ranges, np.tile(marker, (len(ranges.time_ns), 1)), options)
    return rows, "\n".join(ranges.warnings)


def ionosphere_free(rows):
    (first, second), (a, b) = rows.misclosure_m.T, rows.ionosphere_scale.T.astype(float)
    return first - a * (second - first) / (b - a)


def single_frequency(rows):
    return rows.misclosure_m[:, 0] - rows.ionosphere_scale[:, 0] * rows.ionosphere_m


def residuals(rows, values, among=True):
    """Some rows' values less each epoch's mean of them; NaN for the other rows."""
    use = (rows.reason == Reason.USED) & np.isfinite(values) & among
    sums, counts = (np.bincount(rows.epoch, w) for w in (np.where(use, values, 0), use))
    return np.where(use, values - (sums / np.maximum(counts, 1))[rows.epoch], np.nan)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def satellite_means(rows, values):
    known = np.isfinite(values)
    sums, counts = (np.bincount(rows.satellite[known], w) for w in (values[known], None))
    return sums[counts > 20] / counts[counts > 20]
