"""The EGM96 geoid, from the NGA's public-domain 15-minute grid.

`scripts/pack-geoid` stores the grid as differenced centimetres in bands of latitude, so that a run
unpacks only the band that it is in.
"""

from functools import cache
from pathlib import Path

import numpy as np

from gnsspos.arrays import Floats, Ints

GRID_FILE = Path(__file__).with_name("egm96.npz")
STEP_DEG = 0.25
COLUMNS = 1440
BAND_ROWS = 25
MARGIN = 2  # rows beyond each pole, for the interpolation to lean on


def geoid_height(latitude: Floats, longitude: Floats) -> Floats:
    """The geoid's height above the WGS 84 ellipsoid, in metres; NaN stays NaN."""
    known = np.isfinite(latitude) & np.isfinite(longitude)
    height = np.full(known.shape, np.nan)
    if not known.any():
        return height
    rows, down = _stencil((np.degrees(latitude)[known] + 90) / STEP_DEG + MARGIN)
    columns, across = _stencil((np.degrees(longitude)[known] + 180) / STEP_DEG)
    first, last = rows.min() // BAND_ROWS, rows.max() // BAND_ROWS
    grid = np.concatenate([_band(number) for number in range(first, last + 1)])
    nodes = grid[rows[:, None] - first * BAND_ROWS, columns % COLUMNS]
    height[known] = np.einsum("ik,jk,ijk->k", down, across, nodes) / 100
    return height


def _stencil(place: Floats) -> tuple[Ints, Floats]:
    """The four nodes around each place, and their weights in a Catmull-Rom spline."""
    node, t = np.divmod(place, 1)
    s = 1 - t
    weights = -t * s * s, s * (2 + 2 * t - 3 * t * t), t * (2 + 2 * s - 3 * s * s), -s * t * t
    return node.astype(np.intp) + np.arange(-1, 3)[:, None], np.array(weights) / 2


@cache
def _band(number: int) -> Ints:
    with np.load(GRID_FILE) as bands:
        band: Ints = bands[str(number)]
    for axis in 0, 1, 1:
        band = band.cumsum(axis, np.int16)
    return band
