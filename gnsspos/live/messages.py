"""What a run has to say: each thing once, however long it goes on."""

from collections import deque

from gnsspos.alerts import Alert

_MOST_KEPT = 200


class Messages:
    """The latest warnings and notes, and those of them that have not been shown yet."""

    def __init__(self) -> None:
        self._warnings: dict[object, Alert] = {}
        self.notes: deque[str] = deque(maxlen=_MOST_KEPT)
        self._fresh: deque[tuple[str, str]] = deque(maxlen=_MOST_KEPT)

    @property
    def warnings(self) -> tuple[str, ...]:
        """In the order in which they were first given."""
        return tuple(self._warnings.values())

    def warn(self, *warnings: str, again: bool = False) -> None:
        """A kind is said once for each file, unless it is an event that may happen `again`."""
        for alert in map(Alert.of, warnings):
            key = str(alert) if again else (alert.kind, alert.numbers.get("file"))
            if key not in self._warnings:
                self._warnings[key] = alert
                self._fresh.append(("Warning", alert))
        while len(self._warnings) > _MOST_KEPT:
            del self._warnings[next(iter(self._warnings))]

    def note(self, *notes: str) -> None:
        """Something that needs no action."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                self._fresh.append(("Note", note))

    def take(self) -> list[tuple[str, str]]:
        """What is new since the last call, each after `Warning` or `Note`."""
        return [self._fresh.popleft() for _ in range(len(self._fresh))]
