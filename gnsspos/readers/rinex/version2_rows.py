"""The rows of RINEX 2, which have no names: only their order says whose they are."""

import re
from collections.abc import Sequence

import numpy as np

from gnsspos.readers.columns import SPACE, Lines, fixed, satellite_ids
from gnsspos.readers.rinex.epochs import COUNT_DIFFERS, FIELD, Block, Epoch, Rows

FIELDS_ON_LINE = 5
_MORE_SATELLITES = re.compile(rb" {32}[A-Z ][ \d]\d")
_DATA_LINE = re.compile(rb"[ \d.*-]*")
_MOST_LINES_SEARCHED = 1000


def rinex2_rows(block: Block, epochs: Sequence[Epoch], types: Sequence[str]) -> Rows:
    """In version 2, the epoch line lists the satellites, and their lines follow in that order."""
    height = _height(types)
    names, lines, sizes = [], list[int](), []
    for epoch in epochs:
        listed, body = _satellite_list(block.lines, epoch)
        own = _data_lines(block, body, len(listed) // 3 * height, types)
        if len(listed) != 3 * epoch.stated:
            block.note(COUNT_DIFFERS, epoch.line)
            if own and own[0] != body.start:  # the line that was skipped may be more of the list
                own = None
        if own is None:
            block.note("an epoch whose lines do not fit its satellites is left empty", epoch.line)
            listed, own = b"", []
        names.append(listed)
        lines.extend(own)
        sizes.append(len(listed) // 3)
    satellite = satellite_ids(np.frombuffer(b"".join(names), np.uint8).reshape(-1, 3))
    line, keep = np.array(lines, np.int64).reshape(-1, height), satellite > 0
    index = np.repeat(np.arange(len(epochs)), sizes)
    if not keep.all():
        block.note("an unknown satellite is skipped", epochs[index[~keep][0]].line, (~keep).sum())
    keep &= line[:, 0] >= 0
    return Rows(index[keep], satellite[keep], line[keep])


def _satellite_list(lines: Lines, epoch: Epoch) -> tuple[bytes, range]:
    """The names, three columns each, and the lines after them."""
    listed, first = lines[epoch.line][32:68].rstrip(), epoch.line + 1
    for line in range(first, epoch.stop):
        if len(listed) % 36:
            break
        text = lines[line]
        if _MORE_SATELLITES.match(text) and b"." not in text[:68]:
            listed, first = listed + text[32:68].rstrip(), line + 1
        elif text.strip():
            break
    return listed[: len(listed) // 3 * 3], range(first, epoch.stop)


def _data_lines(
    block: Block, body: range, needed: int, types: Sequence[str]
) -> Sequence[int] | None:
    """The lines that hold the rows, or None if there is no telling which they are."""
    if len(body) == needed:
        return body
    if len(body) < needed:
        if not (block.is_last and body.stop == len(block.lines)):
            return None
        block.note_cut()
        own = [*body, *[-1] * (needed - len(body))]
        return own if _is_plausible(block.lines, own, types) else None
    texts = _without_foreign_lines(block, body, needed)
    lines, filled = list(texts), [line for line, text in texts.items() if text]
    if needed in (len(lines), len(filled)):
        exact = lines if len(lines) == needed else filled
        return exact if _is_plausible(block.lines, exact, types) else None
    if len(lines) == 2 * needed + 1 and {*filled} <= {*lines[1::2]}:
        return lines[1::2]  # double-spaced
    if len(lines) < needed or any(texts[line] == texts.get(line - 1) for line in filled):
        return None
    return _without_empty_lines(block, texts, needed, types)


def _without_foreign_lines(block: Block, body: range, needed: int) -> dict[int, bytes]:
    texts = {line: block.lines[line].rstrip() for line in body}
    foreign = {line for line in body if not _DATA_LINE.fullmatch(texts[line])}
    if foreign and min(foreign) >= body.start + needed:
        foreign = set(range(min(foreign), body.stop))  # it may be a damaged epoch line
    block.note_text("a line that belongs to no epoch is skipped", sorted(foreign))
    return {line: text for line, text in texts.items() if line not in foreign}


def _without_empty_lines(
    block: Block, texts: dict[int, bytes], needed: int, types: Sequence[str]
) -> Sequence[int] | None:
    """Some empty lines are rows' own. The others are taken to be in one run, most likely last."""
    lines, extra = list(texts), len(texts) - needed
    places = range(needed, -1 if needed <= _MOST_LINES_SEARCHED else needed - 1, -1)
    readings: dict[tuple[bytes, ...], list[int]] = {}
    for place in places:
        if any(texts[line] for line in lines[place : place + extra]):
            continue
        own = lines[:place] + lines[place + extra :]
        if _is_plausible(block.lines, own, types):
            if place == needed:
                return own
            readings[tuple(texts[line] for line in own)] = own
    return next(iter(readings.values())) if len(readings) == 1 else None


def _is_plausible(lines: Lines, own: Sequence[int], types: Sequence[str]) -> bool:
    """Lines that were guessed at must have ranges where ranges belong, and no others."""
    columns = FIELD * np.arange(FIELDS_ON_LINE)
    chars = lines.field(np.array(own, np.int64)[:, None], columns, FIELD - 2)
    chars[np.array(own, np.int64) < 0] = SPACE
    sizes = np.abs(fixed(chars, 3)).reshape(-1, _height(types) * len(columns))
    kinds = np.array([code[0] for code in types] + ["?"] * (sizes.shape[1] - len(types)))
    small, large = (sizes > 0) & (sizes < 1e5), sizes >= 1e5
    misplaced = np.where(np.isin(kinds, ["C", "P"]), small, large & np.isin(kinds, ["S", "D"]))
    return not np.any(misplaced | ((kinds == "?") & (sizes > 0)))


def _height(types: Sequence[str]) -> int:
    return max(1, -(-len(types) // FIELDS_ON_LINE))
