"""`--fetch broadcast` for a stream: the day's navigation data, renewed while it falls short."""

from datetime import date, timedelta
from threading import Thread

import numpy as np

from gnsspos import readers
from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.errors import GnssposError
from gnsspos.fetch.archives import GPS_ORIGIN
from gnsspos.fetch.needs import Needs, cells
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.live.messages import Messages
from gnsspos.readers import Inputs
from gnsspos.tables.ephemerides import Ephemerides

_RENEWAL_NS = 900 * SECOND_NS  # the archives renew the day's file about this often
_FIRST_WAIT_S = 15.0  # by then a receiver has half of its own
_GPS = np.arange(1, 33)


class Fetcher:
    """Only the first download holds the filter up. The others run beside it."""

    def __init__(self, said: Messages) -> None:
        self._said, self._asked_ns = said, 0
        self._thread: Thread | None = None
        self._found: Inputs | None = None
        self._remarks: tuple[list[str], list[str]] = [], []
        self._versions: list[tuple[object, float]] = []

    def poll(self, time_ns: int, in_view: Ints | None, known: Ephemerides) -> Inputs | None:
        """Called at each epoch. Gives the files, when there are new ones."""
        if not self._thread and abs(time_ns - self._asked_ns) >= _RENEWAL_NS:
            times_ns = np.array([time_ns, time_ns + _RENEWAL_NS])
            satellite = _GPS if in_view is None else in_view
            is_first, self._asked_ns = not self._asked_ns, time_ns
            if Needs(times_ns, cells(times_ns[:, None], satellite)).days_without(known):
                self._thread = Thread(target=self._fetch, args=(time_ns,), daemon=True)
                self._thread.start()
                self._thread.join(_FIRST_WAIT_S * is_first)
        if not self._thread or self._thread.is_alive():
            return None
        found, self._found, self._thread = self._found, None, None
        self._said.note(*self._remarks[0])
        self._said.warn(*self._remarks[1])
        return found

    def _fetch(self, time_ns: int) -> None:
        from gnsspos.fetch.cache import Cache  # only now is a network library imported
        from gnsspos.fetch.choice import Choice

        day: date = GPS_ORIGIN + timedelta(time_ns // DAY_NS)
        needs, choice = (
            Needs(np.array([time_ns]), cells(np.array([time_ns]), _GPS)),
            Choice(Cache()),
        )
        self._remarks = choice.notes, choice.warnings
        try:
            choice.navigation([day], needs.neighbours(-1), needs)
            if not choice.paths and (before := needs.neighbours(-1)):
                choice.navigation(before, ())  # the day's own may not be out yet
            versions: list[tuple[object, float]] = [(p, p.stat().st_mtime) for p in choice.paths]
            if versions and versions != self._versions:
                self._found, self._versions = readers.read(choice.paths), versions
        except (GnssposError, OSError) as error:
            choice.warnings.append(Alert("fetch_failed", f"--fetch failed: {error}"))
