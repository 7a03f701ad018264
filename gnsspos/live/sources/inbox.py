"""What the sources' threads hand to the one that filters."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from threading import Condition, Event, Thread

from gnsspos.alerts import Alert

PIECE_BYTES = 1 << 16
_MOST_BYTES = 1 << 19  # of each source. Beyond that it is not read, and its sender has to wait.

News = bytes | str | Exception | None
"""Some bytes, an alert or a note, the error that ends a source, or its end."""


class Source:
    """It is only read: nothing is ever written to a receiver."""

    def __init__(self, name: str) -> None:
        self.name, self.stopping = name, Event()
        self.path: str | None = None
        """The file that holds all its bytes, if one does."""
        self.fault = ""
        """Why it is not connected, while it is not."""
        self.position: tuple[float, float, float] | None = None
        """The receiver's latitude, longitude and height, for a caster that asks."""
        self.heard_s = time.monotonic()

    def read(self) -> Iterator[bytes | str]:
        """Its bytes as they come, and anything that there is to say."""
        raise NotImplementedError

    def silence(self) -> Alert | None:
        """Why it may be silent, if that is known."""
        return None


class Inbox:
    """A bounded queue for each source."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._changed = Condition()
        self._queues = {source: deque[News]() for source in sources}
        self._sizes = dict.fromkeys(sources, 0)

    def open(self) -> None:
        """Start to read."""
        for source in reversed(self._queues):
            source.heard_s = time.monotonic()
            Thread(target=self._read, args=(source,), daemon=True).start()

    def close(self) -> None:
        """Stop reading. What has been read can still be taken."""
        with self._changed:
            for source in self._queues:
                source.stopping.set()
            self._changed.notify_all()

    def take(self, wait_s: float) -> list[tuple[Source, News]]:
        """The next of each source that has any, with the receiver's last, so that it has the
        others' news. Bytes that have queued up come joined."""
        with self._changed:
            self._changed.wait_for(lambda: any(self._queues.values()), wait_s)
            taken: list[tuple[Source, News]] = []
            for place, (source, queue) in reversed(list(enumerate(self._queues.items()))):
                data, most = bytearray(), _MOST_BYTES if place else PIECE_BYTES
                while queue and isinstance(queue[0], bytes) and len(data) < most:
                    data += queue[0]
                    queue.popleft()
                if data:
                    self._sizes[source] -= len(data)
                    source.heard_s = time.monotonic()
                if data or queue:
                    taken.append((source, bytes(data) if data else queue.popleft()))
            self._changed.notify_all()
            return taken

    def _read(self, source: Source) -> None:
        try:
            for news in source.read():
                if not self._put(source, news):
                    return
            self._put(source, None)
        except Exception as error:
            self._put(source, error)

    def _put(self, source: Source, news: News) -> bool:
        with self._changed:
            self._queues[source].append(news)
            if isinstance(news, bytes):
                self._sizes[source] += len(news)
                source.heard_s = time.monotonic()
            self._changed.notify_all()
            while self._sizes[source] >= _MOST_BYTES and not source.stopping.is_set():
                self._changed.wait()
        return not source.stopping.is_set()
