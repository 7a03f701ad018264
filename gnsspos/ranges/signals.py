"""Which codes a run reads, and which two of them each row uses."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.geodesy.signals import frequency_hz, ionosphere_scale
from gnsspos.geodesy.timescales import timeline_key
from gnsspos.tables.observations import Observations

# For each system, the candidates for the first code and for the second, best first. The best are
# those that the clocks refer to.
_CANDIDATES = {
    "G": ("1W 1P 1Y 1C 1L 1X 1S", "2W 2P 2Y 2D 2L 2X 2S 2C 5Q 5X 5I"),
    "R": ("1P 1C", "2P 2C"),
    "E": ("1C 1X 1B", "5Q 5X 5I 7Q 7X 7I"),
    "C": ("2I 2X 2Q 1P 1X 1D", "6I 6X 6Q 7I 7X 7Q 5P 5X 5D 7D 7Z 7P"),
    "J": ("1C 1E 1L 1X 1S", "2L 2X 2S 5Q 5X 5I"),
}
_ENCRYPTED = "WY"
_WELL_FILLED = (0.7, 0.25)  # for each code: a share of the satellite's fullest candidate
# Codes are chosen for each quarter of a day, so that logs cut there choose as the whole would.
_PERIOD_NS = 21_600 * 10**9
_ABSENCE_MS = 1_800_000
_LONGEST_RANGE_M = 1e11
_LARGEST_SHIFT_HZ = 1e7
_NO_ROWS = np.zeros(0, np.intp)

NO_CODE = 0
CODES = ("", *sorted({f"C{c}" for pair in _CANDIDATES.values() for c in " ".join(pair).split()}))
"""Rows name their codes by a place in this."""
BANDS = np.array([int(code[1]) if code else 0 for code in CODES], np.int8)
B2A_B2B = (BANDS == 5) | np.isin(CODES, ["C7D", "C7Z", "C7P"])
"""By code: whether it is on one of those two signals, if it is BeiDou's."""
SCALES = ionosphere_scale(frequency_hz(np.arange(len(SYSTEM_LETTERS))[:, None], BANDS))
"""By system and code: the ionospheric delay as a multiple of that at L1."""


@frozen
class Signals:
    """What each row measured. Arrays of (rows, 2) hold the first code and the second."""

    code: Ints
    range_m: Floats
    strength_dbhz: Floats
    reported_sigma_m: Floats
    doppler_hz: Floats
    doppler_band: Ints


def wanted(system_letter: str, declared_codes: Iterable[str], phase: bool = True) -> list[str]:
    """Those of a log's observation types that a run needs. A phase brings its flags and sigma."""
    declared = list(declared_codes)
    first, second = _candidates(system_letter)
    signals, kinds = {code[1:] for code in first + second}, "CSULFV" if phase else "CSU"
    dopplers = [code for code in tracked("D", system_letter) if code in declared][:1]
    if signals and not any(code in declared for code in first + second):
        return [code for code in declared if code[0] == "C"]  # for a warning to name
    return [code for code in declared if code[0] in kinds and code[1:] in signals] + dopplers


def choose(
    observations: Observations,
    allowed: Bools,
    clock_codes: Mapping[int, tuple[str, str]],
    preferred: Bools | None = None,
    among: Iterable["System"] | None = None,
) -> Signals:
    """Each satellite's best codes among those that it really has, and is `allowed` (by satellite
    and code). The bands of any `clock_codes` come first, or the `preferred` (by system and code).
    A stream gives its own `systems` as `among`.
    """
    count = len(observations.satellite)
    signals = Signals(
        code=np.zeros((count, 2), np.int8),
        range_m=np.full((count, 2), np.nan),
        strength_dbhz=np.full((count, 2), np.nan, np.float32),
        reported_sigma_m=np.full(count, np.nan, np.float32),
        doppler_hz=np.full(count, np.nan, np.float32),
        doppler_band=np.zeros(count, np.int8),
    )
    for system in systems(observations) if among is None else among:
        number = SYSTEM_LETTERS.index(system.letter)
        bands = [code[1] for code in clock_codes.get(number, ())]
        for side, codes in enumerate(_candidates(system.letter)):
            codes.sort(key=lambda code: code[1] not in bands)
            if preferred is not None:
                codes.sort(key=lambda code: not preferred[number, CODES.index(code)])
            _choose_codes(system, side, codes, allowed[100 * number :][:100], signals)
        _choose_doppler(system, signals)
    lone = np.flatnonzero(signals.code[:, 0] == NO_CODE)
    for pair in (signals.code, signals.range_m, signals.strength_dbhz):
        pair[lone] = pair[lone, ::-1]
    return signals


def name_pairs(code: Ints) -> tuple[Ints, tuple[str, ...]]:
    """Each row's place among the names, such as `C1W+C2W`, of the pairs that occur."""
    pair = code[:, 0].astype(np.int16) * len(CODES) + code[:, 1]
    occurs = np.bincount(pair, minlength=1) > 0
    names = tuple(
        "+".join(CODES[part] for part in divmod(number, len(CODES)) if part) or "none"
        for number in np.flatnonzero(occurs).tolist()
    )
    return (np.cumsum(occurs) - 1).astype(np.int16)[pair], names


def _candidates(letter: str) -> tuple[list[str], list[str]]:
    first, second = ([f"C{c}" for c in text.split()] for text in _CANDIDATES.get(letter, ("", "")))
    return first, second


def tracked(kind: str, letter: str) -> list[str]:
    """A system's Doppler shifts (`D`) or phases (`L`), best first.

    A receiver tracks an open signal best, but the second band's biases are known for the P code.
    """
    first, second = _candidates(letter)
    for side in (first, second) if kind == "D" else (first,):
        side.sort(key=lambda code: code[2] in "WPY")
    return [kind + code[1:] for code in first + second]


@frozen
class System:
    """The rows of one system."""

    letter: str
    rows: Ints
    prn: Ints
    visit: Ints
    """A number for each satellite in each period."""
    time_ns: Ints
    columns: Mapping[str, Floats]

    def filled(self, names: Sequence[str], present: Bools) -> Floats:
        """How often each visit has each of some signals, (m, visits)."""
        return np.array([np.bincount(self.visit, some) for some in present], float)

    def best(
        self, names: Sequence[str], present: Bools, share: float
    ) -> tuple[Ints, Bools, Ints, Ints]:
        """Of some signals (m, rows): each row's first among those that its visit has a `share` as
        often as any, and whether it has that; then the rows with only others, and their best."""
        if len(names) == 1:
            return np.zeros(len(self.rows), np.intp), present[0].copy(), _NO_ROWS, _NO_ROWS
        filled = self.filled(names, present)
        ranking = np.argsort(filled < share * filled.max(axis=0), axis=0, kind="stable")
        chosen = ranking[0].take(self.visit)
        found = present[chosen, np.arange(len(chosen))]
        others = np.flatnonzero(~found & present.any(axis=0))
        ranked = ranking[:, self.visit[others]]
        substitute = ranked[present[ranked, others].argmax(axis=0), np.arange(len(others))]
        return chosen, found, others, substitute

    def long_absent(
        self, names: Sequence[str], chosen: Ints, which: Ints, present: Bools, within_ms: int
    ) -> Bools:
        """Whether each of some rows is far in time from any at which its `chosen` one is seen."""
        concerned = np.bincount(self.visit[which], minlength=self.visit.max() + 1) > 0
        others = np.flatnonzero(present & concerned.take(self.visit))
        seen = np.sort(timeline_key(self.visit[others], self.time_ns[others]))
        asked = timeline_key(self.visit[which], self.time_ns[which])
        first, last = np.searchsorted(seen, [asked - within_ms, asked + within_ms])
        return np.asarray(first == last)

    def losses(self, name: str, lost: Bools) -> Ints:
        """For each row, how often its satellite has `lost` a phase, up to and including it."""
        counts = np.zeros(len(self.prn), np.int32)
        if lost.any():
            order = np.argsort(self.prn, kind="stable")
            total = np.cumsum(lost[order])
            first = np.diff(self.prn[order], prepend=-1) != 0
            counts[order] = total - np.maximum.accumulate(np.where(first, total - lost[order], 0))
        return counts


def systems(observations: Observations) -> Iterator[System]:
    """Those of a log's systems that are of use."""
    number, period = system_of(observations.satellite), observations.time_ns // _PERIOD_NS
    period = np.cumsum(np.diff(period, prepend=period[:1]) > 0)
    for letter in _CANDIDATES:
        if (rows := np.flatnonzero(number == SYSTEM_LETTERS.index(letter))).size:
            epoch, prn = observations.epoch[rows], (observations.satellite[rows] % 100).astype("i1")
            visit, time_ns = 100 * period.take(epoch) + prn, observations.time_ns.take(epoch)
            yield System(letter, rows, prn, visit, time_ns, observations.columns)


def _choose_codes(
    system: System, side: int, codes: list[str], allowed: Bools, signals: Signals
) -> None:
    """Fill in one of the two codes: the satellite's best, or a substitute where that is absent."""
    codes = [code for code in codes if code in system.columns]
    values = np.array([system.columns[code].take(system.rows) for code in codes])
    present = (values != 0) & (np.abs(values) < _LONGEST_RANGE_M)
    for some, by_prn in zip(present, allowed.T[[CODES.index(code) for code in codes]], strict=True):
        if not by_prn.all():
            some &= by_prn.take(system.prn)
    if not present.any():
        return
    chosen, found, others, substitute = system.best(codes, present, _WELL_FILLED[side])
    # Another second code, or another band, brings a bias of metres: not worth it for a moment.
    if others.size:
        band = np.array([code[1] for code in codes])
        alone = signals.code[system.rows[others], 0] == NO_CODE
        harmless = alone if side else band[substitute] == band[chosen[others]]
        found[others] = harmless | system.long_absent(codes, chosen, others, found, _ABSENCE_MS)
        chosen[others] = substitute
    for place, code in enumerate(codes):
        if (taken := np.flatnonzero(found & (chosen == place))).size:
            rows = system.rows[taken]
            signals.code[:, side][rows] = CODES.index(code)
            signals.range_m[:, side][rows] = values[place].take(taken)
            _add_quality(signals, rows, side, code, system.columns)


def _add_quality(
    signals: Signals, rows: Ints, side: int, code: str, columns: Mapping[str, Floats]
) -> None:
    if (own := f"U{code[1:]}") in columns:
        first = rows[signals.code[rows, 0] == NO_CODE] if side else rows
        signals.reported_sigma_m[first] = columns[own][first].clip(0, _LONGEST_RANGE_M)
    # An encrypted code's strength tells how the receiver gets round the encryption more than how
    # clear the signal is, so the first code takes the open one's. RINEX 2 has only one.
    avoided = "" if side else _ENCRYPTED
    on_band = [name for name in columns if name[:2] == f"S{code[1]}"]
    for name in sorted(on_band, key=lambda name: (name[-1] in avoided, name[2:] != code[2:], name)):
        strength = columns[name].take(rows)
        signals.strength_dbhz[:, side][rows] = strength.clip(-999, 999)
        if not (rows := rows[np.isnan(strength)]).size:
            break


def _choose_doppler(system: System, signals: Signals) -> None:
    rows = system.rows
    for code in tracked("D", system.letter):
        if code in system.columns and rows.size:
            shift = system.columns[code].take(rows)
            good = np.abs(shift) < _LARGEST_SHIFT_HZ
            signals.doppler_hz[rows[good]] = shift[good]
            signals.doppler_band[rows[good]] = int(code[1])
            rows = rows[~good]
