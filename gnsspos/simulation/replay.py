"""A simulated receiver as a source for `gnsspos live`."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

from gnsspos.live.sources.inbox import Source


class Replay(Source):
    """A RINEX 3 file, a record at a time."""

    def __init__(self, path: Path, epochs_per_s: float) -> None:
        super().__init__("a simulated receiver")
        self._file, self._step_s = path, 1 / epochs_per_s

    def read(self) -> Iterator[bytes]:
        """At an even pace, however long the filter takes."""
        began_s = time.monotonic()
        for number, record in enumerate(re.split(rb"(?m)^(?=>)", self._file.read_bytes())):
            self.stopping.wait(began_s + number * self._step_s - time.monotonic())
            yield record
