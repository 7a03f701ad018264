"""Columns without their NaNs. Most signals are one system's, so most of a log's table is blank."""

from collections.abc import Iterator, MutableMapping

import numpy as np

from gnsspos.arrays import Bools, Floats


class Packed:
    """The values that a column has, and a bit for each of its rows."""

    def __init__(self, present: Bools, values: Floats) -> None:
        self._length, self._bits, self._values = len(present), np.packbits(present), values

    def array(self) -> Floats:
        """The whole column, made anew."""
        column = np.full(self._length, np.nan, self._values.dtype)
        column[np.unpackbits(self._bits, count=self._length).view(bool)] = self._values
        return column


class PackedColumns(MutableMapping[str, Floats]):
    """Each column is unpacked whenever it is asked for, and is read-only, since a change would be
    lost. One that is set is kept as it is."""

    def __init__(self, columns: dict[str, Packed]) -> None:
        self._columns: dict[str, Packed | Floats] = {**columns}

    def pack(self, code: str) -> None:
        """Drop the NaNs of a column that has been set."""
        present = ~np.isnan(column := self[code])
        self._columns[code] = Packed(present, column[present])

    def __getitem__(self, code: str) -> Floats:
        if isinstance(column := self._columns[code], Packed):
            column = column.array()
            column.flags.writeable = False
        return column

    def __setitem__(self, code: str, column: Floats) -> None:
        self._columns[code] = column

    def __delitem__(self, code: str) -> None:
        del self._columns[code]

    def __contains__(self, code: object) -> bool:
        return code in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)
