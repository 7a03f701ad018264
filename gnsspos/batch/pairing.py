"""Choose the navigation data and precise products for each log, by what they cover."""

import os
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from pathlib import PurePath
from statistics import median_low

from gnsspos.batch.survey import SUPPORT, UNDATED_CORRECTIONS, UNDATED_LOG, Entry, unpacked
from gnsspos.geodesy.timescales import HOUR_NS, WEEK_NS, nearest

_Product = tuple[str, str, int | None, int | None]
_INTERPOLATED = ("orbits", "clocks")
_MARGIN_NS = 2 * HOUR_NS  # more than half of an orbit interpolation's window


class Library:
    """The files that serve logs, by their paths."""

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._navigation: dict[str, dict[str, str]] = defaultdict(dict)
        self._products: list[_Product] = []
        for path, entry in entries.items():
            if entry.role == SUPPORT:
                self._products += [(path, *product) for product in entry.products]
                for day, cells in entry.cells.items():
                    self._navigation[day][path] = cells
        self._unpacked = lru_cache(maxsize=8)(self._unpack_day)

    def companions(self, path: str, log: Entry) -> list[str]:
        """The files to solve a log with."""
        if log.role == UNDATED_LOG:
            return self._navigation_beside(path)
        return sorted({*self._navigation_for(path, log), *self._products_for(path, *log.span_ns)})

    def _navigation_for(self, path: str, log: Entry) -> list[str]:
        """Few files that cover all that can be covered: the one that adds most, again and again.

        Each station of a network has its own navigation file, and to give each log all of them
        would take a time that grows with the square of their number.
        """
        needed = {day: unpacked(cells) for day, cells in log.cells.items()}
        chosen: list[str] = []
        while True:
            gains: dict[str, int] = defaultdict(int)
            for day, cells in needed.items():
                for file, served in self._unpacked(day).items():
                    gains[file] += (cells & served).bit_count()
            if not (most := max(gains.values(), default=0)):
                return chosen
            equals = sorted(file for file, gain in gains.items() if gain == most)
            chosen.append(max(equals, key=lambda file: _likeness(file, path)))
            for day in needed:
                needed[day] &= ~self._unpacked(day).get(chosen[-1], 0)

    def _unpack_day(self, day: str) -> dict[str, int]:
        return {path: unpacked(cells) for path, cells in self._navigation.get(day, {}).items()}

    def _products_for(self, log: str, first_ns: int, last_ns: int) -> list[str]:
        """All that overlap the log, since `solve` chooses among agencies, and their neighbours.

        A camera's events are only for the logs in its own folder, and so are corrections that
        have no week.
        """
        beside = PurePath(log).parent
        products = [
            _dated(p, first_ns)
            for p in self._products
            if p[1] not in ("events", UNDATED_CORRECTIONS) or PurePath(p[0]).parent == beside
        ]

        def within(margin_ns: int) -> list[tuple[str, str]]:
            return [
                (path, kind)
                for path, kind, start_ns, end_ns in products
                if start_ns is None
                or end_ns is None
                or (start_ns <= last_ns + margin_ns and end_ns > first_ns - margin_ns)
            ]

        overlapping = within(0)
        if not any(kind == "orbits" for _, kind in overlapping):
            return [path for path, kind in overlapping if kind != "clocks"]
        neighbours = [(path, kind) for path, kind in within(_MARGIN_NS) if kind in _INTERPOLATED]
        return [path for path, _ in overlapping + neighbours]

    def _navigation_beside(self, path: str) -> list[str]:
        """For a log with no week: its folder's navigation files, if they are of one date."""
        days: dict[str, list[int]] = defaultdict(list)
        for day, files in self._navigation.items():
            for file in files:
                if PurePath(file).parent == PurePath(path).parent:
                    days[file].append(int(day))
        middles = [median_low(own) for own in days.values()]
        return sorted(days) if middles and max(middles) - min(middles) <= 1 else []


def _dated(product: _Product, near_ns: int) -> _Product:
    path, kind, start_ns, end_ns = product
    if kind != UNDATED_CORRECTIONS or start_ns is None or end_ns is None:
        return product
    shift_ns = nearest(start_ns, WEEK_NS, near_ns) - start_ns
    return path, kind, start_ns + shift_ns, end_ns + shift_ns


def _likeness(path: str, other: str) -> int:
    """Highest for the same folder, and there for a name that starts with the same station."""
    return len(os.path.commonprefix([path, other]))  # noqa: RUF071
