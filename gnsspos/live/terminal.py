"""Messages on standard error, and on a terminal a status beneath them that updates in place."""

import os
import sys
import time
from contextlib import suppress

import numpy as np

from gnsspos.live.board import Board
from gnsspos.output.reports.facts import enu
from gnsspos.output.text import brief_times, counted, duration, labelled, place_name, printable
from gnsspos.tables.rows import Reason

_REDRAW_S = 0.2


class Terminal:
    """A terminal that has gone away does not end the run."""

    def __init__(self, board: Board, quiet: bool) -> None:
        self._board, self._is_quiet = board, quiet
        is_capable = bool(sys.stderr and sys.stderr.isatty()) and os.environ.get("TERM") != "dumb"
        self._has_status, self._height, self._drawn_s = is_capable and not quiet, 0, 0.0

    def say(self, label: str, text: str) -> None:
        """A warning or a note, which stays."""
        if not self._is_quiet:
            self.clear()
            self._write(f"{label}: {printable(brief_times(text))}\n")

    def clear(self) -> None:
        """Take the status away."""
        if self._height:
            self._write(self._erasure())

    def draw(self) -> None:
        """A few times a second at most, unless it has been taken away."""
        if self._has_status and (not self._height or time.monotonic() - self._drawn_s > _REDRAW_S):
            width = 80
            with suppress(OSError):
                width = os.get_terminal_size(sys.stderr.fileno()).columns or width
            lines = [line[: width - 1] + "\n" for line in labelled(self._facts()).split("\n")]
            self._write(self._erasure() + "".join(lines))
            self._height, self._drawn_s = len(lines), time.monotonic()

    def _facts(self) -> list[tuple[str, str]]:
        now, facts = self._board.standing, [("Status", self._board.state()[1])]
        if row := now.row:
            place = place_name(row["lat_deg"], row["lon_deg"], 8)
            sigma = enu([row[f"sd_{axis}_m"] for axis in ("east", "north", "up")])
            facts += [("Position", f"{place}, height {row['height_m']:.3f} m")]
            facts += [("95% radius", f"{now.radius_m:.3f} m"), ("Sigma", sigma)]
        if now.last:
            reason = now.last.verdicts.reason
            used = f"{np.count_nonzero(reason == Reason.USED)} of {len(reason)} used"
            facts += [("Satellites", "; ".join(filter(None, [used, self._board.model()])))]
            facts += [
                ("Run", f"{counted(now.epochs, 'epoch')} in {duration(round(now.elapsed_s))}")
            ]
        return facts

    def _erasure(self) -> str:
        height, self._height = self._height, 0
        return f"\x1b[{height}F\x1b[J" if height else ""

    def _write(self, text: str) -> None:
        with suppress(OSError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()
