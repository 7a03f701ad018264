"""RTKLIB's solution file, with latitude, longitude and ellipsoidal height in GPS time."""

from collections.abc import Iterator

import numpy as np

from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.columns import covariance_enu
from gnsspos.output.formats.fixes import fixes
from gnsspos.output.quality import Grade, doubt_notice
from gnsspos.output.text import printable
from gnsspos.tables.results import Result, Status
from gnsspos.version import __version__

_QUALITY = {Grade.CODE: 5, Grade.FLOAT: 6, Grade.FIXED: 1}  # as RTKLIB flags single, PPP and PPP-AR
_DOUBTFUL = 0  # its flag for no solution, since it has none for doubt
_MOST_NAMES = 50  # readers look for the column line only near the top
_SPREADS = {
    "sdn": (1, 1),
    "sde": (0, 0),
    "sdu": (2, 2),
    "sdne": (1, 0),
    "sdeu": (0, 2),
    "sdun": (2, 1),
}

# RTKLIB finds the time scale, the coordinates and the separator from these words.
_COLUMN_LINES = (
    "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,5:single,6:ppp,0:doubtful,ns=# of satellites)\n"
    f"%  GPST{'latitude(deg)':>31}{'longitude(deg)':>15}{'height(m)':>11}   Q  ns"
    f"{''.join(f'{name}(m)'.rjust(9) for name in _SPREADS)} age(s)  ratio\n"
)


def write(result: Result, path: PathLike) -> None:
    """Write the solved epochs."""
    write_text(path, _lines(result))


def _lines(result: Result) -> Iterator[str]:
    yield f"% program   : gnsspos {__version__}\n"
    for file in result.inputs[:_MOST_NAMES]:
        yield f"% inp file  : {printable(file.name)[-200:]}\n"
    if notice := doubt_notice(result.track):
        yield f"% warning   : {notice}\n"
    yield f"% frame     : {printable(result.rows.frame)}\n%\n{_COLUMN_LINES}"

    # The format gives a covariance as its root, with its sign.
    covariance = np.nan_to_num(covariance_enu(result.track))
    roots = np.sign(covariance) * np.sqrt(abs(covariance))
    for fix in fixes(result, {name: roots[:, i, j] for name, (i, j) in _SPREADS.items()}):
        quality = _DOUBTFUL if fix["status"] == Status.DOUBTFUL else _QUALITY[fix["grade"]]
        yield (
            f"{fix['gps'].replace('-', '/').replace('T', ' ')} {fix['lat_deg']:14.9f} "
            f"{fix['lon_deg']:14.9f} {fix['height_m']:10.4f} {quality:3} "
            f"{fix['n_used']:3.0f} {' '.join(f'{fix[name]:z8.4f}' for name in _SPREADS)}"
            "   0.00    0.0\n"
        )
