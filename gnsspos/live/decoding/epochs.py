"""What every format's decoder gives: epochs that are whole, but not yet decoded."""

from collections.abc import Sequence
from typing import Any, Protocol

from gnsspos.frozen import frozen
from gnsspos.readers.request import Request
from gnsspos.tables.observations import Observations


class Receiver(Protocol):
    """One receiver's measurements, in one format."""

    kind: str
    """As `InputFile` has it."""

    def tabulate(self, epochs: Sequence["Epoch"], request: Request) -> Observations | None:
        """Decode the next of its epochs, which have one `setting`. None if they hold no range."""


@frozen
class Epoch:
    """Many are decoded at once where they arrive at once, which is far quicker."""

    time_ns: int
    content: Any
    receiver: Receiver
    setting: Any = None
    """What the stream has said of the station so far. A change makes a new object."""
