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


def write_csv(result: Result, path: PathLike) -> None:
    """Write the track."""
    write_text(path, csv_text(result))


def csv_text(result: Result) -> str:
    """The whole file."""
    columns = dict(_columns(result))
    comma = np.full((len(result.track.time_ns), 1), ord(","), np.uint8)
    cells = np.hstack([part for column in columns.values() for part in (column, comma)])
    cells[:, -1] = ord("\n")
    return f"{','.join(columns)}\n{cells[cells != 0].tobytes().decode()}"


def decimals(name: str) -> int:
    """How many a column of numbers has."""
    return _DECIMALS.get(name.split("_")[0], _METRE_DECIMALS)


def _columns(result: Result) -> Iterator[tuple[str, Characters]]:
    columns = table(result)
    columns["time"] = iso(result.track.time_ns)
    own = {}
    if result.options.converts:
        from gnsspos.output.points import datum

        own = datum.decimals(datum.conversion(result.rows, result.options))
    for name, values in columns.items():
        places = own.get(name) or decimals(name)
        yield name, _words(values) if values.dtype.kind == "U" else _numbers(values, places)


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
