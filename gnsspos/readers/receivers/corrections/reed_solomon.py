"""HAS's erasure code: any k of 255 pages give a message of k (HAS SIS ICD 1.0, section 6)."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

_LENGTH, _MOST_PAGES = 255, 32
_FIELD_POLYNOMIAL = 0x11D


def decode(pages: Mapping[int, bytes]) -> bytes | None:
    """A message from as many pages as it has, by number; None if they do not determine it."""
    size, times = len(pages), _products()
    octets = np.frombuffer(b"".join(pages.values()), np.uint8).reshape(size, -1)
    system = np.hstack([generator()[np.array(list(pages)) - 1, :size], octets])
    for k in range(size):  # Gauss and Jordan's elimination, in which to subtract is to XOR
        if not (candidates := np.flatnonzero(system[k:, k])).size:
            return None
        system[[k, k + candidates[0]]] = system[[k + candidates[0], k]]
        row = times[np.argmax(times[system[k, k]] == 1), system[k]]
        system ^= times[system[:, k, None], row]
        system[k] = row
    return system[:, size:].tobytes()


def encode(message: bytes, size: int, number: int) -> bytes:
    """One of the 255 pages of a message that has `size` of its own."""
    octets = np.frombuffer(message, np.uint8).reshape(size, -1)
    terms = _products()[generator()[number - 1, :size, None], octets]
    return bytes(np.bitwise_xor.reduce(terms).tobytes())


@cache
def generator() -> NDArray[np.uint8]:
    """(255, 32): each encoded page as a sum of the message's pages."""
    times, parity = _products(), _LENGTH - _MOST_PAGES
    polynomial = np.ones(1, np.uint8)  # the highest power first
    for root in _powers()[1 : parity + 1]:
        polynomial = np.append(polynomial, np.uint8(0)) ^ np.insert(times[root, polynomial], 0, 0)
    remainders = [polynomial[1:]]  # of x to the 223rd, and so on up
    while len(remainders) < _MOST_PAGES:
        last = remainders[-1]
        remainders.append(np.append(last[1:], np.uint8(0)) ^ times[last[0], polynomial[1:]])
    return np.vstack([np.eye(_MOST_PAGES, dtype=np.uint8), np.array(remainders[::-1]).T])


def _powers() -> NDArray[np.uint8]:
    powers = [1]
    while len(powers) < _LENGTH:
        powers.append(powers[-1] << 1 ^ _FIELD_POLYNOMIAL * (powers[-1] >> 7))
    return np.array(powers, np.uint8)


@cache
def _products() -> NDArray[np.uint8]:
    """The multiplication table of GF(256)."""
    powers, exponent = _powers(), np.arange(_LENGTH)
    table = np.zeros((256, 256), np.uint8)
    table[powers[:, None], powers] = powers[(exponent[:, None] + exponent) % _LENGTH]
    return table
