"""The CSV: one header line, then a row for each epoch, solved or not.

Digits are worked out over whole columns, which is several times quicker than formatting numbers
one by one. A column is a matrix of characters, in which NUL stands for none.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import iso
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.columns import table
from gnsspos.tables.results import Result

Characters = NDArray[np.uint8]

_DECIMALS = {"lat": 10, "lon": 10, "corr": 5, "n": 0, "pdop": 2}  # by a name's first word
_METRE_DECIMALS = 4
_AT_ONCE = 8192  # epochs: a day's text at 1 Hz would be in memory five times over


def write_csv(result: Result, path: PathLike) -> None:
    """Write the track."""
    write_text(path, _pieces(result))


def csv_text(result: Result) -> str:
    """The whole file."""
    return "".join(_pieces(result))


def decimals(name: str) -> int:
    """How many a column of numbers has."""
    return _DECIMALS.get(name.split("_")[0], _METRE_DECIMALS)


def _pieces(result: Result) -> Iterator[str]:
    columns = table(result)
    columns["time"] = iso(result.track.time_ns)
    own = {}
    if result.options.converts:
        from gnsspos.output.points import datum

        own = datum.decimals(datum.conversion(result.rows, result.options))
    yield f"{','.join(columns)}\n"
    for first in range(0, len(result.track.time_ns), _AT_ONCE):
        some = {name: values[first : first + _AT_ONCE] for name, values in columns.items()}
        comma = np.full((len(some["time"]), 1), ord(","), np.uint8)
        parts: list[Characters] = []
        for name, values in some.items():
            places = own.get(name) or decimals(name)
            parts += _words(values) if values.dtype.kind == "U" else _numbers(values, places), comma
        cells = np.hstack(parts)
        cells[:, -1] = ord("\n")
        yield cells[cells != 0].tobytes().decode()


def _words(words: NDArray[np.str_]) -> Characters:
    return words.view(np.uint32).reshape(len(words), -1).astype(np.uint8)


def _numbers(values: Floats, decimals: int) -> Characters:
    """Fixed-point text, empty for NaN."""
    missing = np.isnan(values)
    scaled = np.rint(np.where(missing, 0, values).astype(float) * 10.0**decimals)
    if abs(scaled).max() >= 2.0**63:
        return _words(np.where(missing, "", np.char.mod(f"%.{decimals}f", values)))
    rest = abs(scaled).astype(np.int64)
    characters: list[Ints] = []  # from the right
    while len(characters) <= decimals + bool(decimals) or rest.any():
        if decimals and len(characters) == decimals:
            characters.append(np.full(len(rest), ord(".")))
        higher = rest // 10
        digit = rest - 10 * higher + ord("0")
        characters.append(
            digit * (rest > 0) if len(characters) > decimals + bool(decimals) else digit
        )
        rest = higher
    characters.append(ord("-") * (scaled < 0))
    return np.asarray(np.array(characters[::-1], np.uint8) * ~missing, np.uint8).T
