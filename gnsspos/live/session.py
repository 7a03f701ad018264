"""One run of `gnsspos live`: from the sources to the rows, the status and the page, to its end."""

import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.estimation import kernel
from gnsspos.frozen import frozen
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import MILLISECOND_NS, iso
from gnsspos.live import writers
from gnsspos.live.board import Board
from gnsspos.live.rows import Row
from gnsspos.live.sources.inbox import Inbox, News, Source
from gnsspos.live.stream import Stream
from gnsspos.live.terminal import Terminal
from gnsspos.live.writers import Appender, RowWriter
from gnsspos.output.atomic import write_text
from gnsspos.output.files import STANDARD_OUTPUT, suffix_of
from gnsspos.output.text import duration

SILENCE_S = 10.0
_AIDS_SILENCE_S = 120.0  # a stream of ephemerides has nothing to say for a minute at a time
_SLOWEST_S = 30.0  # the sampling to allow for, until it is known
_TICK_S, _REREAD_S = 0.2, 5.0
_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP")


@frozen
class Plan:
    """What the command was asked for, beyond the options of a `Stream`."""

    outputs: Sequence[str] = ()
    nmea: bool = False
    record: str | None = None
    serve: str | None = None
    timeout_s: float | None = None
    quiet: bool = False
    growing: Sequence[str] = ()
    """Navigation files to read again as they grow."""


def _warm_up() -> None:
    """Load what would otherwise make the first rows late."""
    kernel.description()
    geoid_height(np.zeros(1), np.zeros(1))
    for name in (
        "numpy.ma",
        "gnsspos.ranges.corrected.source",
        "gnsspos.readers.receivers.corrections.log",
    ):
        import_module(name)


class Session:
    """All that can be refused is refused when it is made."""

    def __init__(
        self, sources: Sequence[Source], files: Sequence[str], plan: Plan, options: dict[str, Any]
    ) -> None:
        self._sources, self._files, self._plan, self._options = sources, files, plan, options
        records = writers.record_paths(plan.record, len(sources))
        named = [
            *files,
            *(own.path for own in sources),
            options.get("reference"),
            options.get("geoid"),
        ]
        is_kept = bool(records) or all(own.path for own in sources)
        writers.check_places(
            plan.outputs, records, [o for o in named if isinstance(o, str)], is_kept
        )
        self.stream = stream = Stream(files, sources=[own.name for own in sources], **options)
        self._said = said = stream.messages
        self._records = {
            own: Appender(path, said, True) for own, path in zip(sources, records, strict=False)
        }
        for path in (path for path in records if Path(path).exists() and Path(path).stat().st_size):
            said.note(f"{path} is there already, so the stream is added to its end.")
        self._rows = RowWriter(list(dict.fromkeys(plan.outputs)), plan.nmea, stream.columns, said)
        stream.listeners.append(self._rows.add_result)
        self.board = Board(stream, sources)
        self._terminal, self._inbox = Terminal(self.board, plan.quiet), Inbox(sources)
        self._ended: set[str] = set()
        self._sizes = {path: Path(path).stat().st_size for path in plan.growing}
        self._began_s = self._looked_s = time.monotonic()
        self._silent: set[Source] = set()
        self.is_stopped = False
        """Whether it has been told to end."""
        self.error: GnssposError | None = None
        """What ended it, if a fault did."""

    def run(self) -> None:
        """Until the receiver's stream ends, the goal is reached, or a signal comes."""
        with ExitStack() as stack:
            stack.enter_context(self._stopped_by_signals())
            if self._plan.serve is not None:
                from gnsspos.live.page.server import serving

                address = stack.enter_context(serving(self._plan.serve, self.board))
                self.stream.listeners.append(self.board.add_result)
                self._terminal.say("Note", f"The page is at {address}")
            for file in (*self._rows.files, *self._records.values()):
                stack.callback(file.close)
            stack.callback(self._terminal.clear)
            stack.callback(self._inbox.close)
            _warm_up()
            self._inbox.open()
            self._began_s = time.monotonic()
            while not self._is_over():
                self._attend(self._inbox.take(_TICK_S))
                self._look_around()
            self._inbox.close()
            while news := self._inbox.take(0):
                self._attend(news)
            with self._faults():
                self._deliver(self.stream.close())
            self.board.has_ended = True
        self._tell()

    def save(self) -> None:
        """The outputs that are made at the end."""
        outputs, tally = self._plan.outputs, self.stream.tally
        for path in (path for path in outputs if suffix_of(path) == ".json"):
            write_text(path, json.dumps(self.stream.summary(), indent=2) + "\n")
        if not (whole := writers.needing_the_log(outputs)):
            return
        logs = [self._log_of(own) for own in self._sources if self._is_solvable(own)]
        if not (tally.solved and tally.last and all(logs)):
            cause = "the stream is not kept whole" if tally.solved else "there is no position"
            self._terminal.say("Warning", f"Not written, since {cause}: {', '.join(whole)}.")
            return
        from gnsspos.solution.solving import solve

        span = {"start": tally.first_ns, "end": int(tally.last.track.time_ns[0]) + MILLISECOND_NS}
        options = {name: value for name, value in self._options.items() if name != "until"}
        options |= {name: str(iso(ns - ns % MILLISECOND_NS)) for name, ns in span.items()}
        if self.stream.kind == "rtcm3":  # the computer's clock may have told its week
            options["date"] = options.get("date") or str(iso(tally.first_ns))[:10]
        solve([*logs, *self._files], **options).save(*whole)

    @property
    def failure(self) -> GnssposError | None:
        """Why the command should end with an error, once all has been delivered."""
        lost = [own.path for own in (*self._rows.files, *self._records.values()) if own.has_failed]
        if self.error or lost:
            return self.error or GnssposError(f"{', '.join(lost)} could not be written to the end.")
        if self.stream.tally.solved or self.is_stopped:
            return None
        lack = self.stream.roles.lack()
        why = lack or f"It was waiting for {self.stream.waiting_for}."
        if lack in self.stream.warnings and not self._plan.quiet:
            why = "The warning says why."
        return GnssposError(f"the stream has ended with no position. {why}")

    def _is_over(self) -> bool:
        stream, limit_s = self.stream, self._plan.timeout_s
        heard_s = next(own.heard_s for own in self._sources if own.name == stream.receiver)
        if limit_s and time.monotonic() - heard_s > limit_s:
            self._said.note(f"Nothing has come for {duration(limit_s)}, so the run ends.")
            return True
        return bool(self.is_stopped or self.error or stream.done or stream.receiver in self._ended)

    def _attend(self, news: list[tuple[Source, News]]) -> None:
        for source, item in news:
            with self._faults():
                if isinstance(item, bytes):
                    self._silent.discard(source)
                    if source in self._records:
                        self._records[source].write(item)
                    if not (self.error or self.stream.done):
                        self._deliver(self.stream.push(item, source.name))
                elif isinstance(item, Alert):
                    self._said.warn(item, again=True)
                elif isinstance(item, str):
                    self._said.note(item)
                elif item is None:
                    self._ended.add(source.name)
                else:
                    raise item

    @contextmanager
    def _faults(self) -> Iterator[None]:
        """A fault ends the run, and what has been found is still delivered."""
        try:
            yield
        except GnssposError as error:
            self.error = self.error or error
        except BrokenPipeError:  # whoever read the rows has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self.is_stopped = True

    def _deliver(self, rows: list[Row]) -> None:
        if rows and STANDARD_OUTPUT in self._plan.outputs and sys.stdout and sys.stdout.isatty():
            self._terminal.clear()
        try:
            self._rows.write(rows)
        finally:
            self.board.update(rows)
        if rows and (row := self.board.standing.row):
            for source in self._sources:
                source.position = row["lat_deg"], row["lon_deg"], row["height_m"]

    def _look_around(self) -> None:
        """What only the computer's clock shows, such as silence."""
        now_s, stream = time.monotonic(), self.stream
        for source in self._sources:
            silent_s = now_s - source.heard_s
            is_told = source in self._silent or source.fault or source.name in self._ended
            if silent_s > self._patience_s(source) and not is_told:
                self._silent.add(source)
                text = (
                    f"Nothing has come from {source.name} for {duration(round(silent_s))}, at "
                    f"{time.strftime('%H:%M:%S')}. Still waiting: check that it is sending."
                )
                alert = source.silence() or Alert("stream_silent", text, file=source.name)
                self._said.warn(alert, again=True)
        if not stream.roles.first.size:
            self._began_s = now_s
        elif now_s - self._began_s > SILENCE_S and (lack := stream.roles.lack()):
            self._said.warn(lack)
        if now_s - self._looked_s > _REREAD_S:
            self._looked_s = now_s
            self._reread()
        if self._tell():
            self.board.update([])
        self._terminal.draw()

    def _patience_s(self, source: Source) -> float:
        stream = self.stream
        if not stream.roles.decoders[source.name].size:
            return SILENCE_S
        if source.name != stream.receiver:
            return _AIDS_SILENCE_S
        return max(SILENCE_S, 2.5 * (_SLOWEST_S if stream.tally.epochs == 1 else stream.interval_s))

    def _reread(self) -> None:
        for path, size in self._sizes.items():
            with suppress(OSError, GnssposError):  # it may be in the midst of being replaced
                if (now := Path(path).stat().st_size) != size:
                    self.stream.reread(path)
                    self._sizes[path] = now

    def _tell(self) -> bool:
        fresh = self._said.take()
        for label, text in fresh:
            self._terminal.say(label, text)
        return bool(fresh)

    def _is_solvable(self, source: Source) -> bool:
        """`solve` would take another station's measurements for the receiver's."""
        roles = self.stream.roles
        is_aid = roles.decoders[source.name].binary.broadcasts.messages
        is_aid = is_aid and not roles.has_measurements(source.name)
        return source.name == self.stream.receiver or bool(is_aid)

    def _log_of(self, source: Source) -> str | None:
        record = self._records.get(source)
        return record.path if record and not record.has_failed else source.path

    @contextmanager
    def _stopped_by_signals(self) -> Iterator[None]:
        """The first ends the run in order. A second has its usual effect."""
        numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
        usual = {number: signal.getsignal(number) for number in numbers}
        if usual.get(getattr(signal, "SIGHUP", None)) == signal.SIG_IGN:  # as under nohup
            del usual[signal.SIGHUP]
        if threading.current_thread() is not threading.main_thread():
            usual = {}

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def stop(*_: object) -> None:
            self.is_stopped = True
            restore()

        for number in usual:
            signal.signal(number, stop)
        try:
            yield
        finally:
            restore()
