"""u-blox's and Septentrio's own messages, in which one message is one epoch."""

import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.timescales import MILLISECOND_NS, WEEK_NS
from gnsspos.live.decoding.broadcasts import Broadcasts, frames_of
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.messages import Messages
from gnsspos.readers.receivers.frames import SBF_MEAS3_RANGES, SBF_MEAS_EPOCH
from gnsspos.readers.receivers.locks import LastPhases
from gnsspos.readers.receivers.sbf import log as sbf_log
from gnsspos.readers.receivers.sbf import measurements as sbf_measurements
from gnsspos.readers.receivers.sbf import navigation as sbf_navigation
from gnsspos.readers.receivers.sbf.blocks import Blocks
from gnsspos.readers.receivers.signal_table import (
    LAST_WEEK,
    epochs_from,
    tabulate,
    unidentified_warnings,
)
from gnsspos.readers.receivers.ubx import log as ubx_log
from gnsspos.readers.receivers.ubx import navigation as ubx_navigation
from gnsspos.readers.request import Request
from gnsspos.tables.observations import Observations, Station

_UNTIMED = "sends measurements with no time yet. Give its antenna a view of the sky."


class _Maker:
    def __init__(self, name: str, broadcasts: Broadcasts, said: Messages) -> None:
        self._name, self._broadcasts, self._said = name, broadcasts, said
        self._last = LastPhases()
        self.frames = self.epochs = self.untimed = 0

    def lack(self) -> Alert:
        raise NotImplementedError

    def _lack(self, cause: str) -> Alert:
        kind, cause = ("no_time", _UNTIMED) if self.untimed else ("no_measurements", cause)
        return Alert(kind, f"{self._name} {cause}", file=self._name)


class Ublox(_Maker):
    """RXM-RAWX or RXM-RAW, and the subframes."""

    kind = "ubx"
    _setting = b"", Station(receiver="u-blox")

    def add(self, frame: bytes) -> Epoch | None:
        """A frame, from its class to the end of its payload."""
        self.frames += 1
        kind, payload = frame[:2], frame[4:]
        if kind in ubx_log.MEASUREMENTS:
            if time_ns := ubx_log.MEASUREMENTS[kind][1](payload):
                self.epochs += 1
                if kind != self._setting[0]:
                    self._setting = kind, self._setting[1]
                return Epoch(time_ns, payload, self, self._setting)
            self.untimed += 1
        elif kind == ubx_log.VERSION:
            self._setting = self._setting[0], Station(receiver=ubx_log.receiver_name([payload]))
        elif kind == ubx_log.SFRBX and (page := ubx_navigation.e6_page(payload)):
            self._broadcasts.add_page(page)
        elif kind in ubx_log.SUBFRAMES and (subframe := ubx_log.SUBFRAMES[kind](payload)):
            self._broadcasts.add_subframe(subframe)
        return None

    def tabulate(self, epochs: Sequence[Epoch], request: Request) -> Observations | None:
        """As `Receiver` has it."""
        (kind, station), tags_ns = epochs[0].setting, np.array([one.time_ns for one in epochs])
        decode = ubx_log.MEASUREMENTS[kind][2]
        measured = decode([one.content for one in epochs], tags_ns, self._last)
        self._said.warn(*unidentified_warnings(self._name, measured.unknown))
        if not len((table := tabulate(measured.signals, request)).time_ns):
            return None
        resets_ns = epochs_from(
            table, measured.resets_ns[np.isin(measured.resets_ns, table.time_ns)]
        )
        channels = measured.channels
        return replace(table, station=station, glonass_channels=channels, clock_resets_ns=resets_ns)

    def lack(self) -> Alert:
        """Why it has given no epoch."""
        return self._lack("sends UBX, but no measurements. Turn on UBX-RXM-RAWX and RXM-SFRBX.")


class Septentrio(_Maker):
    """MeasEpoch, the navigation blocks and ReceiverSetup."""

    kind = "sbf"
    _setting = Station(receiver="Septentrio"), (0.0, 0.0, 0.0)
    _is_compact = False

    def add(self, block: bytes) -> Epoch | None:
        """A whole block."""
        self.frames += 1
        number, _, of_week_ms, week = struct.unpack_from("<HHIH", block, 4)
        number &= 0x1FFF
        if number == SBF_MEAS_EPOCH:
            if of_week_ms * MILLISECOND_NS < WEEK_NS and week < LAST_WEEK:
                self.epochs += 1
                time_ns = week * WEEK_NS + of_week_ms * MILLISECOND_NS
                return Epoch(time_ns, block, self, self._setting)
            self.untimed += 1
        elif number in sbf_navigation.NUMBERS:
            self._broadcasts.add_block(block)
        elif number == sbf_log.RECEIVER_SETUP:
            setup = sbf_log.setup_of(Blocks(frames_of([block])))
            if setup and (setting := (setup[0], tuple(setup[1].tolist()))) != self._setting:
                self._setting = setting
        self._is_compact |= number == SBF_MEAS3_RANGES
        return None

    def tabulate(self, epochs: Sequence[Epoch], request: Request) -> Observations | None:
        """As `Receiver` has it."""
        blocks = Blocks(frames_of([one.content for one in epochs]))
        measured = sbf_measurements.decode(blocks, self._last)
        self._said.warn(*sbf_log.skipped(self._name, blocks, measured))
        if not len((table := tabulate(measured.signals, request)).time_ns):
            return None
        station, offset_m = epochs[0].setting
        enu_m = np.tile(offset_m, (len(table.time_ns), 1))
        channels = measured.channels
        return replace(table, station=station, antenna_enu_m=enu_m, glonass_channels=channels)

    def lack(self) -> Alert:
        """Why it has given no epoch."""
        what = (
            "Meas3 blocks, which are not read" if self._is_compact else "SBF, but no measurements"
        )
        return self._lack(f"sends {what}. Turn on MeasEpoch, and the group RawNavBits.")
