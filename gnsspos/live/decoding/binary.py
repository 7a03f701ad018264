"""UBX, SBF and RTCM 3 frames, in any mixture."""

from collections.abc import Iterator

from gnsspos.alerts import Alert
from gnsspos.live.decoding.broadcasts import Broadcasts
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.decoding.makers import Septentrio, Ublox
from gnsspos.live.decoding.rtcm import Calendar, Rtcm
from gnsspos.live.messages import Messages
from gnsspos.readers.receivers import frames

_SURELY_NONE = 500  # frames with no measurements: a caster may open with every ephemeris


class Binary:
    """A receiver's own measurements come first, since the RTCM 3 beside them may be a base's."""

    def __init__(self, name: str, calendar: Calendar, said: Messages) -> None:
        self._name, self._said, self._rest = name, said, b""
        self.broadcasts = heard = Broadcasts(name, calendar, said)
        self._makers = Ublox(name, heard, said), Septentrio(name, heard, said)
        self._rtcm = Rtcm(name, heard, calendar, said)
        self.frames = self.damaged_bytes = 0

    @property
    def measures(self) -> bool:
        """Whether it has sent measurements, though they may have given no epoch yet."""
        return any(own.epochs or own.untimed for own in self._makers) or self._rtcm.measures

    @property
    def is_aid(self) -> bool:
        """Whether it is RTCM 3's ephemerides or corrections alone. UBX or SBF with no measurements
        is likelier to be the receiver, with those not turned on."""
        is_makers = any(maker.frames for maker in self._makers)
        return bool(self.broadcasts.messages) and not (is_makers or self._rtcm.measures)

    def feed(self, data: bytes) -> Iterator[Epoch]:
        """The epochs that these bytes complete."""
        data = self._rest + data
        found = frames.split_so_far(data)
        self._rest = data[found.rest :]
        spans = found.ubx, found.sbf, found.rtcm3, found.damaged
        for start, end, kind in sorted((*span, k) for k, own in enumerate(spans) for span in own):
            if kind == 3:
                self._skip(end - start)
                continue
            self.frames += 1
            if kind == 2:
                yield from self._unless_own(self._rtcm.add(data[start:end]))
            elif epoch := self._makers[kind].add(data[start:end]):
                yield epoch

    def finish(self) -> Iterator[Epoch]:
        """A false start may still hold back whole frames, which padding lets through."""
        counted, self._said = self.damaged_bytes, Messages()
        yield from self.feed(bytes(frames.LONGEST_AWAITED))
        self.damaged_bytes = counted
        yield from self._unless_own(self._rtcm.finish())

    def lack(self, sure: bool) -> Alert | None:
        """Why frames have given no epoch."""
        if sure and self.frames < _SURELY_NONE:
            return None
        speaker = max(self._makers, key=lambda maker: maker.frames)
        return speaker.lack() if speaker.frames and not self._rtcm.measures else self._rtcm.lack()

    def _unless_own(self, epochs: Iterator[Epoch]) -> Iterator[Epoch]:
        return (epoch for epoch in epochs if not any(maker.epochs for maker in self._makers))

    def _skip(self, size: int) -> None:
        """What comes before the first frame is the end of one that was joined too late."""
        if self.frames:
            self.damaged_bytes += size
            text = (
                f"{self._name}: damaged or unknown bytes are skipped, and the rest is read. If it "
                "goes on, the line may be too slow for all the messages that are turned on."
            )
            self._said.warn(Alert("file_damaged", text, file=self._name))
