"""The best files that the archives have for a log's days."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from gnsspos.alerts import Alert
from gnsspos.fetch import archives
from gnsspos.fetch.archives import Series, today
from gnsspos.fetch.cache import Cache
from gnsspos.fetch.needs import Needs
from gnsspos.readers import read
from gnsspos.tables.antenna_models import Model

_FAULTS_TOLD = 3


class Choice:
    """Gathers files, and the sentences that say what was taken and what was not to be had."""

    def __init__(self, cache: Cache) -> None:
        self.paths: list[Path] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._cache = cache

    def navigation(
        self, days: Sequence[date], before: Sequence[date], needs: Needs | None = None
    ) -> None:
        """The days `before` only help the first minutes after midnight, and are never missed."""
        found = {day: self._navigation(day, needs) for day in days}
        paths = [path for files in found.values() for path in files]
        if missing := [day for day in days if not found[day]]:
            self._missed(f"navigation data for {_listed(missing)}")
        if paths:
            with self._unmissed():
                paths = [path for day in before for path in self._navigation(day)] + paths
            self._took("navigation data", paths)

    def products(self, days: Sequence[date], neighbours: Sequence[date]) -> bool:
        """One series for all the days: the first that is whole and can fix, or else the fullest."""
        past = [day for day in days if day < today()]
        best, most = None, (0, 0, 0)
        for series in archives.PRODUCTS:
            fixing = [day for day in past if series.can_fix(day)]
            # Once a series is whole, another is worth its download only for more biases.
            is_whole = most[:2] == (len(past), len(past))
            if is_whole and (
                len(fixing) <= most[2] or len(self._files(series, "biases", fixing)) <= most[2]
            ):
                continue
            if (counts := self._counts(series, past)) > most:
                best, most = series, counts
        covered = [day for day in past if best and self._files(best, "orbits", [day])]
        if missing := [day for day in days if day not in covered]:
            late = " They come out a day or so later." * ((today() - missing[-1]).days < 3)
            self._missed(f"precise orbits for {_listed(missing)}", late)
        if best:
            self._take_series(best, covered, [day for day in neighbours if day < today()])
        return best is not None

    def antennas(self, day: date, model: Model) -> None:
        """The calibrations that go with a day's products."""
        if path := next(filter(None, map(self._cache.get, archives.antennas(day, model))), None):
            self._took("antenna calibrations", [path])
        else:
            self._missed("antenna file")

    def _navigation(self, day: date, needs: Needs | None = None) -> list[Path]:
        """The first choice that reaches the log's last hour, or else all that fall short of it."""
        short: list[Path] = []
        for first, *others in archives.navigation(day) if day <= today() else ():
            if path := self._cache.get(first):
                files = [path, *filter(None, map(self._cache.get, others))]
                may_grow = today() < first.whole_from
                if not (needs and may_grow) or needs.reached(day, read([path]).ephemerides):
                    return list(dict.fromkeys(short + files))
                short += files
        if short:
            text = f"--fetch found no navigation data that reaches the log's last hour of {day}."
            self.warnings.append(Alert("fetch_incomplete", f"{text} Try again later."))
        return list(dict.fromkeys(short))

    def _counts(self, series: Series, days: Sequence[date]) -> tuple[int, int, int]:
        """Of the days with orbits, of those that have clocks too, and of those that can fix."""
        with_orbits = [day for day in days if self._files(series, "orbits", [day])]
        with_clocks = [day for day in with_orbits if self._files(series, "clocks", [day])]
        biases = self._files(series, "biases", filter(series.can_fix, with_clocks))
        return len(with_orbits), len(with_clocks), len(biases)

    def _take_series(self, series: Series, days: list[date], neighbours: list[date]) -> None:
        files = {kind: self._files(series, kind, days) for kind in ("orbits", "clocks", "biases")}
        if not series.to_midnight:
            with self._unmissed():
                files["orbits"] += self._files(series, "orbits", neighbours)
        *others, last = (kind for kind, paths in files.items() if paths)
        kinds = f"{', '.join(others)} and {last}" if others else last
        self._took(f"{series.title} {kinds}", [path for paths in files.values() for path in paths])

    def _files(self, series: Series, kind: str, days: Iterable[date]) -> list[Path]:
        return list(filter(None, (self._cache.get(series.file(kind, day)) for day in days)))

    def _took(self, what: str, paths: list[Path]) -> None:
        self.paths += paths
        self.notes.append(f"Fetched {what}: {', '.join(path.name for path in paths)}.")
        if faults := self._faults():
            self.warnings.append(
                Alert("fetch_incomplete", f"--fetch may have missed better files ({faults}).")
            )

    def _missed(self, what: str, remark: str = "") -> None:
        cause = self._faults() or "no archive has such a file"
        self.warnings.append(Alert("fetch_failed", f"--fetch found no {what} ({cause}).{remark}"))

    def _faults(self) -> str:
        """Those since the last sentence."""
        faults = list(dict.fromkeys(self._cache.faults))
        self._cache.faults.clear()
        return "; ".join(faults[:_FAULTS_TOLD] + ["and more"] * (len(faults) > _FAULTS_TOLD))

    @contextmanager
    def _unmissed(self) -> Iterator[None]:
        told = len(self._cache.faults)
        yield
        del self._cache.faults[told:]


def _listed(days: Sequence[date]) -> str:
    if len(days) > 3:
        return f"{len(days)} days from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))
