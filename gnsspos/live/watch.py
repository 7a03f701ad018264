"""What a stream lacks or suffers, in words: the warnings that no one stage can see."""

from collections.abc import Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.satellites import SYSTEM_NAMES, system_of
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.live.knowledge import Edition
from gnsspos.live.messages import Messages
from gnsspos.live.ranging import Ranging
from gnsspos.options import Options
from gnsspos.positioning import wording
from gnsspos.ranges.coverage import Coverage
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.observations import LOST_LOCK, Observations
from gnsspos.tables.rows import OrbitSource, Reason

_SETTLED_NS = 120 * SECOND_NS  # an ephemeris takes 30 s, and may be missed a few times
_REVIEW_NS = 600 * SECOND_NS
_MANY_PHASES, _A_SYSTEM = 8, 3
_OF_A_WHOLE_LOG = "no_orbits", "navigation_short", "corrections_not_used", "corrections_lapse"
_MOST_FINDINGS = 100
_DONE = {Fault.MOVES: "follows the antenna", Fault.STEP: "has moved the position"}
_TURN_ON = {
    "ubx": "Turn on UBX-RXM-SFRBX, or add",
    "sbf": "Turn on SBF's group RawNavBits, or add",
    "rtcm3": "Turn on messages 1019, 1020, 1042 and 1046, or add",
}


def orbits_advice(kind: str) -> str:
    """How a stream of some format may come by ephemerides."""
    return f"{_TURN_ON.get(kind, 'Add')} a navigation file, or --fetch broadcast."


def _key(finding: Finding) -> object:
    return finding.fault, finding.satellites, finding.time_ns


class Watch:
    """A cold start lacks much for a while, so it reviews only after that, and then seldom."""

    def __init__(self, options: Options, said: Messages) -> None:
        self._options, self._said = options, said
        self._last_ns = self._review_ns = self._restart_ns = 0
        self._has_phase = self._is_corrected = False
        self._told: set[object] = set()

    def see_locks(self, log: Observations, name: str, interval_s: float) -> None:
        """A receiver that restarts loses every lock at once."""
        flags = [values for code, values in log.columns.items() if code[0] == "F"]
        both, count = np.reshape(flags, (-1, len(log.epoch))), len(log.time_ns)
        phases = np.bincount(log.epoch, np.isfinite(both).sum(axis=0), count)
        lost = np.bincount(log.epoch, (both % 2 == LOST_LOCK).sum(axis=0), count)
        gaps_s = np.diff(log.time_ns, prepend=self._last_ns or log.time_ns[0]) / SECOND_NS
        had_phase = self._has_phase | (np.cumsum(phases) > phases)
        is_gap = gaps_s > max(2.5 * interval_s, 2.0)
        for k in np.flatnonzero(had_phase & (lost == phases) & (is_gap | (lost >= _MANY_PHASES))):
            if abs(log.time_ns[k] - self._restart_ns) >= _REVIEW_NS:
                self._restart_ns, time = int(log.time_ns[k]), str(iso(log.time_ns[k]))
                gap = f" after a gap of {gaps_s[k]:.0f} s" * bool(is_gap[k])
                text = (
                    f"{name} has lost lock on every signal at {time}{gap}, as when a receiver "
                    "restarts. The filter carries on, with new ambiguities."
                )
                self._said.warn(Alert("receiver_restarted", text, time=time), again=True)
        self._last_ns, self._has_phase = int(log.time_ns[-1]), self._has_phase or bool(phases.any())

    def see_findings(self, findings: Sequence[Finding], until_ns: int) -> None:
        """The filter lists all that it has ever found, and each is told once."""
        known = {_key(one): one for one in findings[-_MOST_FINDINGS:] if one.time_ns <= until_ns}
        new, self._told = [one for key, one in known.items() if key not in self._told], set(known)
        self._said.warn(*wording.alerts(new), again=True)
        for one in new:
            if one.adapted and one.fault in _DONE:
                self._said.note(f"The filter {_DONE[one.fault]}: {wording.what_moves(one)}.")

    def see_corrections(self, coverage: Coverage) -> None:
        """Say when they begin to serve, and when they lapse."""
        corrected = (coverage.sent.source == OrbitSource.CORRECTED) & (
            coverage.reason == Reason.USED
        )
        some = np.bincount(coverage.epoch, corrected, len(coverage.log.time_ns)) > 0
        for k in np.flatnonzero(np.diff(some, prepend=self._is_corrected)):
            time = str(iso(coverage.log.time_ns[k]))
            if some[k]:
                names = ", ".join(dict.fromkeys(filter(None, coverage.correction_services())))
                self._said.note(f"The corrections of {names} serve from {time}.")
            else:
                text = f"The corrections lapse at {time}, so broadcast orbits stand in."
                self._said.warn(Alert("corrections_lapse", text, time=time), again=True)
        self._is_corrected = bool(some[-1])

    def review(self, ranging: Ranging, edition: Edition, kind: str, at_end: bool = False) -> None:
        """What the orbits, the biases and the calibrations lack, if it is time to ask."""
        if not (coverage := ranging.coverage):
            return
        self._review_ns = self._review_ns or int(coverage.log.time_ns[0]) + _SETTLED_NS
        if not at_end and coverage.log.time_ns[-1] < self._review_ns:
            return
        self._review_ns = int(coverage.log.time_ns[-1]) + _REVIEW_NS
        self._missing_orbits(coverage, kind)
        if (coverage.reason == Reason.USED).any():
            expected = self._options.uses_phase and bool(coverage.sent.precise.any())
            found = (
                *coverage.warnings(edition.ionosphere, self._options),
                *ranging.antenna_warnings(expected),
            )
            self._said.warn(*(one for one in found if Alert.of(one).kind not in _OF_A_WHOLE_LOG))

    def _missing_orbits(self, coverage: Coverage, kind: str) -> None:
        last = coverage.epoch == coverage.epoch[-1]
        system, reason = system_of(coverage.satellite[last]), coverage.reason[last]
        lacking, served = (
            np.bincount(system, own, len(SYSTEM_NAMES))
            for own in (reason == Reason.NO_ORBIT, np.isin(reason, [Reason.USED, Reason.UNHEALTHY]))
        )
        bare = (lacking >= (_A_SYSTEM if served.any() else 1)) & (served == 0)
        if names := ", ".join(SYSTEM_NAMES[one] for one in np.flatnonzero(bare)):
            text = f"No ephemerides of {names} are at hand, so those satellites are not used."
            self._said.warn(Alert("no_orbits", f"{text} {orbits_advice(kind)}"))
