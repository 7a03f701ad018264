"""Fixed columns of text, cut and parsed for many lines at once."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import kernel
from gnsspos.geodesy.satellites import SYSTEM_LETTERS

Chars = NDArray[np.uint8]
"""Fields of one width: the last axis runs along the characters."""

SPACE = ord(" ")


class Lines:
    """Normalised text with an index of its lines."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        ends = _line_ends(data)
        if data and not data.endswith(b"\n"):
            ends = np.append(ends, len(data))
        self.start: Ints = np.append(0, ends + 1)[:-1]
        self.length: Ints = ends - self.start
        self._bytes = np.frombuffer(data, np.uint8)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, line: int) -> bytes:
        start = self.start.item(line)
        return self.data[start : start + self.length.item(line)]

    def filled(self) -> Ints:
        """The lines that are not blank."""
        return np.flatnonzero(np.maximum.reduceat(self._bytes, self.start) > SPACE)

    def column(self, column: int) -> Chars:
        """One character of every line: a space where the line is shorter."""
        chars = self._bytes.take(self.start + column, mode="clip")
        return np.where(self.length > column, chars, np.uint8(SPACE))

    def field(self, lines: Ints, column: Ints | int, width: int) -> Chars:
        """Fields padded with spaces. The lines and the columns broadcast against each other."""
        at, left = self.start[lines] + column, self.length[lines] - column
        chars = self._from(at.ravel(), width)
        [short] = (left.ravel() < width).nonzero()
        beyond = np.arange(width) >= left.ravel()[short, None]
        chars[short] = np.where(beyond, np.uint8(SPACE), chars[short])
        return chars.reshape(*at.shape, width)

    def fixed(self, lines: Ints, columns: Ints, width: int, decimals: int) -> tuple[Floats, Chars]:
        """By column and line: the `fixed` field there, zero if it is blank, and the character that
        follows it. Line -1 is blank."""
        if kernel.in_use():
            from gnsspos.estimation.kernel import compiled

            extents = self.start[lines], self.length[lines] * (lines >= 0)
            return compiled.fixed_fields(bytes(self.data), *extents, columns, width, decimals)
        chars = self.field(lines, columns[:, None], width + 1)
        chars[:, lines < 0] = SPACE
        values = fixed(chars, decimals, width)
        values[is_blank(chars[..., :width])] = 0.0
        return values, chars[..., width]

    def _from(self, at: Ints, width: int) -> Chars:
        """So many characters from each place. Beyond the end of the text, they may be anything."""
        text = self._bytes
        if len(text) < width:
            text = np.resize(text, width)
        last = len(text) - width
        windows = np.ndarray(last + 1, f"V{width}", text, strides=(1,))
        chars = windows[np.minimum(at, last)].view(np.uint8).reshape(-1, width)
        [late] = (at > last).nonzero()
        chars[late] = text.take(at[late, None] + np.arange(width), mode="clip")
        return chars


def _line_ends(data: bytes) -> Ints:
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        return compiled.line_ends(bytes(data))
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))


def is_digit(chars: Chars) -> Bools:
    """Whether each character is one of 0 to 9."""
    return np.asarray(chars - np.uint8(ord("0")) < 10)


def is_blank(chars: Chars) -> Bools:
    """Whether each field holds only spaces."""
    return np.asarray(_strings(chars) == b" " * chars.shape[-1])


def fixed(chars: Chars, decimals: int, width: int | None = None) -> Floats:
    """Fields in exactly Fortran's F format with so many decimals, and NaN for any other.

    With a `width`, only that much of each field is read.
    """
    flat = chars.reshape(-1, chars.shape[-1])
    whole = _in_last_place(flat, width or flat.shape[1], decimals)
    return (whole / 10.0**decimals).reshape(chars.shape[:-1])


def numbers(chars: Chars) -> Floats:
    """Right-aligned numbers in any Fortran format. NaN if blank, damaged or cut short."""
    flat = chars.reshape(-1, chars.shape[-1])
    values = np.full(len(flat), np.nan)
    if flat.shape[1] >= 19:
        leading = (_by_place(flat[:, :-19]) == SPACE).all(axis=0)
        values = np.where(leading, _d19_12(flat[:, -19:]), np.nan)
    rest = np.isnan(values) & (is_digit(flat[:, -1]) | (flat[:, -1] == ord(".")))
    words = np.frombuffer(flat[rest].tobytes().translate(_NUMERALS), f"S{flat.shape[1]}").tolist()
    try:
        values[rest] = list(map(float, words))
    except ValueError:
        values[rest] = list(map(number, words))
    return np.where(np.isfinite(values), values, np.nan).reshape(chars.shape[:-1])


def _by_place(chars: Chars) -> Chars:
    """(characters, fields), so that each step runs along all the fields."""
    return np.ascontiguousarray(chars.T)


def _in_last_place(chars: Chars, width: int, decimals: int) -> Floats:
    """The F-format start of each field as a whole number, which is exact up to 15 digits."""
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        return compiled.in_last_place(np.ascontiguousarray(chars), width, decimals)
    text, point = _by_place(chars[:, :width]), width - decimals - 1
    digit, space, minus = is_digit(text), text[:point] == SPACE, text[:point] == ord("-")
    valid = (text[point] == ord(".")) & digit[point + 1 :].all(axis=0)
    valid &= (digit[:point] | space | minus).all(axis=0)
    valid &= (space[:-1] | digit[1:point]).all(axis=0)  # only digits follow the first character
    digits = np.delete((text & 15) * digit, point, axis=0)
    odd = len(digits) % 2
    value = digits[0] * float(odd)
    for pair in digits[odd::2] * 10 + digits[odd + 1 :: 2]:
        value *= 100
        value += pair
    np.negative(value, out=value, where=minus.any(axis=0))
    return np.where(valid, value, np.nan)


def _d19_12(chars: Chars) -> Floats:
    """The usual fields of orbits and clocks, where one exact division rounds as `float` does."""
    whole, (letter, sign, tens, units) = _in_last_place(chars, 15, 12), _by_place(chars[:, 15:])
    exponent = ((tens & 15) * 10 + (units & 15)).astype(np.int16)
    power = 12 + np.where(sign == ord("-"), exponent, -exponent)
    usual = ((letter | 32) == ord("d")) | ((letter | 32) == ord("e"))
    usual &= is_digit(tens) & is_digit(units)
    usual &= ((sign == ord("+")) | (sign == ord("-"))) & (power >= 0) & (power < len(_POWERS))
    return np.where(usual, whole / _POWERS.take(power, mode="clip"), np.nan)


def number(word: bytes) -> float:
    """One number, whose exponent may have the letter D, E or none. NaN if it is not one."""
    found = _NUMBER.fullmatch(word.strip())
    return float(found[1] + b"e" + (found[2] or found[3] or b"0")) if found else np.nan


def satellite_ids(chars: Chars, blank_system: str = "G") -> Ints:
    """The integers for names such as `G02`, `G 2` and ` 02`; -1 for anything else."""
    letter = np.where(chars[..., 0] == SPACE, ord(blank_system), chars[..., 0])
    tens, units = chars[..., 1], chars[..., 2]
    prn = (tens & 15) * 10 + (units & 15)
    valid = (_SYSTEMS[letter] >= 0) & (is_digit(tens) | (tens == SPACE)) & is_digit(units)
    return np.where(valid & (prn > 0), 100 * _SYSTEMS[letter] + prn, -1).astype(np.int16)


def _strings(chars: Chars) -> NDArray[Any]:
    return np.ascontiguousarray(chars).view(f"S{chars.shape[-1]}")[..., 0]


_NUMBER = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:[DdEe]([-+]?\d+)|([-+]\d{3}))?")
_POWERS = np.array([float(10**power) for power in range(23)])  # all that a double holds exactly
_NUMERALS = bytes(
    ord("E") if byte in b"DdEe" else byte if byte in b"0123456789+-. " else ord("?")
    for byte in range(256)
)
_SYSTEMS = np.array([SYSTEM_LETTERS.find(chr(byte)) for byte in range(256)], np.int16)
