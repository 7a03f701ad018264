"""What a reader skipped or doubted: counted, and reported once for each cause."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError, OptionError

_MOST_ALIKE = 3
_MOST_EXPLANATIONS = 8


@dataclass
class Notes:
    """The remarks on one file."""

    name: str
    _causes: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, cause: str, line: int = 0, count: int = 1) -> None:
        """Count a cause, at a line counted from 1, or at 0 for the file as a whole.

        Its warning is of the kind `file_damaged`, unless the cause is an `Alert` of another.
        """
        first, total = self._causes.get(cause, (line, 0))
        self._causes[cause] = (min(first, line), total + count)

    def warnings(self) -> tuple[str, ...]:
        """A sentence for each cause, in the order of the file."""
        causes = sorted(self._causes.items(), key=lambda item: item[1][0])
        return tuple(self._sentence(cause, *where) for cause, where in causes)

    def _sentence(self, cause: str, line: int, count: int) -> Alert:
        kind = Alert.of(cause, "file_damaged").kind
        if not line:
            return Alert(kind, f"{self.name}: {cause}.", file=self.name)
        tally = f" (the first of {count})" if count > 1 else ""
        text = f"{self.name}, line {line}: {cause}{tally}."
        return Alert(kind, text, file=self.name, line=int(line), count=int(count))


def condensed(warnings: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """Warnings, each given after its file's name. Of many files' alike, a few stand for all."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, warning in dict.fromkeys(warnings):
        alike[re.sub(r"\d+", "", warning.replace(name, ""))].append((name, warning))
    said = []
    for group in alike.values():
        shown = group if len(group) <= _MOST_ALIKE + 1 else group[:_MOST_ALIKE]
        said += [warning for _, warning in shown]
        if more := len(group) - len(shown):
            others = f"The same goes for {more} more files, the last being {group[-1][0]}."
            said[-1] = Alert.of(said[-1]).reworded(f"{said[-1]} {others}")
    return tuple(dict.fromkeys(said))


@contextmanager
def explained(warnings: Sequence[str]) -> Iterator[None]:
    """Add the readers' warnings to the message of a failure, since they often hold its cause."""
    try:
        yield
    except GnssposError as error:
        new = [warning for warning in warnings if warning not in error.warnings]
        if isinstance(error, OptionError) or not new:
            raise
        error.warnings += tuple(new)
        lines = [f"Warning: {warning}" for warning in new[:_MOST_EXPLANATIONS]]
        if len(new) > len(lines):
            lines.append(f"`gnsspos info` shows the other {len(new) - len(lines)} warnings.")
        error.args = (*error.args[:-1], "\n".join([error.args[-1], *lines]))
        raise
