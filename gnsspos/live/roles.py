"""Which of a run's sources is the receiver. The others give only ephemerides and corrections."""

from collections import deque
from collections.abc import Iterable, Iterator

from gnsspos.alerts import Alert
from gnsspos.live.decoding import Decoder
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.decoding.rtcm import Calendar
from gnsspos.live.messages import Messages
from gnsspos.readers.request import Request

_PROOF = 5  # epochs, in which an earlier source would have shown measurements if it had any
_MOST_HELD = 5000


class Roles:
    """It is the first source that has measurements, since a later one may be another station's."""

    def __init__(
        self, names: Iterable[str], request: Request, is_fetching: bool, said: Messages
    ) -> None:
        self._given = request, Calendar(request, is_fetching), said
        self.decoders = {name: Decoder(name, *self._given) for name in names}
        self.receiver: Decoder | None = None
        self._held: dict[str, deque[Epoch]] = {}

    def feed(self, name: str, data: bytes) -> Iterator[Epoch]:
        """The receiver's epochs that some bytes of any source complete."""
        if name not in self.decoders:
            self.decoders[name] = Decoder(name, *self._given)
        decoder = self.decoders[name]
        for epoch in decoder.feed(data):
            yield from self._offer(decoder, epoch)
        yield from self._choose(_PROOF)
        is_awaited = not self.receiver and decoder is self.first
        if (is_awaited or not decoder.binary.frames) and (lack := decoder.lack(sure=True)):
            self._given[2].warn(lack)

    def finish(self) -> Iterator[Epoch]:
        """Those that the end completes."""
        for decoder in self.decoders.values():
            for epoch in decoder.finish():
                yield from self._offer(decoder, epoch)
        yield from self._choose(1)

    @property
    def first(self) -> Decoder:
        """The receiver, or else the first source that may yet turn out to be it."""
        every = list(self.decoders.values())
        return self.receiver or next((own for own in every if not own.binary.is_aid), every[0])

    def _offer(self, decoder: Decoder, epoch: Epoch) -> Iterator[Epoch]:
        if not self.receiver:
            self._held.setdefault(decoder.name, deque(maxlen=_MOST_HELD)).append(epoch)
            yield from self._choose(_PROOF)
        elif decoder is self.receiver:
            yield epoch
        else:
            self._given[2].note(
                f"The positions are those of {self.receiver.name}. The measurements of "
                f"{decoder.name} are not used, but its ephemerides and corrections are."
            )

    def _choose(self, proof: int) -> Iterator[Epoch]:
        first = self.first
        held = self._held.get(first.name, ())
        is_listed_first = first is next(iter(self.decoders.values()))
        if len(held) >= (1 if is_listed_first else proof):
            self.receiver, self._held = first, {}
            if not is_listed_first:
                self._given[2].note(f"The positions are those of {first.name}.")
            yield from held

    def has_measurements(self, name: str) -> bool:
        """Whether a source has, whether or not they are used."""
        return bool(self.decoders[name].text) or self.decoders[name].binary.measures

    def lack(self) -> Alert | None:
        """Why there has been no epoch."""
        return None if self.receiver else self.first.lack()
