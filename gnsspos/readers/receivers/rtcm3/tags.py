"""The times that an RTCM 3 stream gives: its measurements' tags, and its messages' weeks."""

from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    MILLISECOND_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    nearest,
    utc_to_gps,
)
from gnsspos.readers.receivers.dating import Clock, Stated, running_clock
from gnsspos.readers.receivers.navigation.records import WEEK_ZERO
from gnsspos.readers.receivers.rtcm3 import legacy
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3_messages

_GLONASS, _BEIDOU = 108, 112  # the first three digits of their MSM numbers
_UNKNOWN_DAY = 7
_FIELD_END = 1 << 30


@frozen
class Tags:
    """The 30 bits after the station of each measurement message, in the order of the file."""

    offset: Ints
    number: Ints
    bits: Ints

    @property
    def glonass(self) -> Bools:
        """Which tags are a day of the week and a time of day in Moscow, and not a time of week."""
        return np.asarray((self.number // 10 == _GLONASS) | self._is_legacy_glonass)

    @property
    def _is_legacy_glonass(self) -> Bools:
        return (self.number >= min(legacy.GLONASS)) & (self.number <= max(legacy.GLONASS))

    @property
    def field(self) -> Ints:
        """As MSM has it. Some encoders take BeiDou's 14 s off GPS time, and go below zero."""
        with_day = _UNKNOWN_DAY << 27 | self.bits >> 3
        is_negative = (self.number // 10 == _BEIDOU) & (self.bits >= _FIELD_END - 14_000)
        own = self.bits - is_negative * _FIELD_END
        return np.where(self._is_legacy_glonass, with_day, own)

    @property
    def reading_ns(self) -> Ints:
        """GPS time of week, or for GLONASS the UTC time of day."""
        field = self.field
        of_day_ns = (field & (1 << 27) - 1) * MILLISECOND_NS - MOSCOW_NS
        of_week_ns = field * MILLISECOND_NS + (self.number // 10 == _BEIDOU) * BEIDOU_LAG_NS
        return np.where(self.glonass, of_day_ns, of_week_ns)

    def exact(self, clock: Clock) -> Ints:
        """The GPS time of each message, once the clock is set."""
        near_ns, reading_ns = clock.at(self.offset), self.reading_ns
        if not self.glonass.any():
            return nearest(reading_ns, WEEK_NS, near_ns)
        glonass_ns = utc_to_gps(nearest(reading_ns, DAY_NS, gps_to_utc(near_ns)))
        return np.where(self.glonass, glonass_ns, nearest(reading_ns, WEEK_NS, near_ns))


def stated_times(tags: Tags, messages: dict[int, Any], clock: Clock | None = None) -> Stated:
    """The stream's clock, unless it is given, and its dates. `messages` are by their offsets."""
    stated = Stated(clock or _follow(tags, messages))
    for offset, message in messages.items():
        if message.DF002 == rtcm3_messages.DATE:
            stated.add(offset, rtcm3_messages.stated_utc_ns(message), is_full=True)
        elif kind := rtcm3_messages.KEPLER.get(message.DF002):
            fields = rtcm3_messages.kepler_fields(message)
            # Near a week's end, senders differ on which week to state.
            if 3 * 3600 <= fields["toe"] <= 604_800 - 3 * 3600:
                week = int(fields["week"]) + WEEK_ZERO[kind.message]
                toe_ns = week * WEEK_NS + int(fields["toe"]) * SECOND_NS
                stated.add(offset, toe_ns, is_full=WEEK_ZERO[kind.message] > 0)
    return stated


def _follow(tags: Tags, messages: dict[int, Any]) -> Clock:
    """By the best time tags that the stream has."""
    if not tags.glonass.all():
        return running_clock(tags.offset[~tags.glonass], tags.reading_ns[~tags.glonass], WEEK_NS)
    if len(tags.offset):
        day = tags.field >> 27
        period_ns = DAY_NS if np.any(day == _UNKNOWN_DAY) else WEEK_NS
        return running_clock(tags.offset, day * DAY_NS + tags.reading_ns, period_ns)
    # A stream of ephemerides alone. Those of GPS are the ones that are never stale.
    kepler = {at: m for at, m in messages.items() if m.DF002 in rtcm3_messages.KEPLER}
    kepler = {at: m for at, m in kepler.items() if m.DF002 == 1019} or kepler
    toe_s = np.array([rtcm3_messages.kepler_fields(m)["toe"] for m in kepler.values()], int)
    return running_clock(np.array(list(kepler)), toe_s * SECOND_NS, WEEK_NS)
