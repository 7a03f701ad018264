"""Binary logs, which are told from other files and from each other by their frames' checksums."""

from importlib import import_module

from gnsspos.readers.foreign import refusal, vendor_of
from gnsspos.readers.receivers import frames
from gnsspos.readers.receivers.frames import Frames, size_of
from gnsspos.readers.request import Parsed, Request

_FEWEST_FRAMES = 3  # a checksum of 16 bits does hold by chance, about once in some gigabytes
_UBX_MEASUREMENTS = (frames.UBX_RAWX, frames.UBX_RAW)
_SBF_MEASUREMENTS = (frames.SBF_MEAS_EPOCH, frames.SBF_MEAS3_RANGES)


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Read a UBX, RTCM 3 or SBF log, or say what else the file is."""
    found = frames.split(data)
    spans = [*found.ubx, *found.rtcm3, *found.sbf]
    # Another maker's log may hold frames too: the corrections that its receiver was sent.
    is_most = 2 * (size_of(spans) + 6 * len(spans)) > len(found.data)
    if not is_most and (len(spans) < _FEWEST_FRAMES or vendor_of(data)):
        raise refusal(data, name)
    module = import_module(f"gnsspos.readers.receivers.{_reader_of(found)}")
    parsed: Parsed = module.read(found, name, request)
    return parsed


def _reader_of(found: Frames) -> str:
    """A receiver's own measurements come first, since the RTCM 3 beside them may be a base's."""
    if any(found.data.startswith(_UBX_MEASUREMENTS, start) for start, _ in found.ubx):
        return "ubx.log"
    numbers = (int.from_bytes(found.data[at + 4 : at + 6], "little") for at, _ in found.sbf)
    if any(number & 0x1FFF in _SBF_MEASUREMENTS for number in numbers):
        return "sbf.log"
    if len(found.rtcm3) >= _FEWEST_FRAMES:
        return "rtcm3.stream"
    sizes = {"rtcm3.stream": found.rtcm3, "ubx.log": found.ubx, "sbf.log": found.sbf}
    return max(sizes, key=lambda module: size_of(sizes[module]))
