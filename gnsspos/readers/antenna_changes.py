"""Where a log's descriptions of its antenna show that another has been mounted."""

from collections.abc import Iterable

from gnsspos.tables.observations import Mounting


def changes(described: Iterable[Mounting]) -> tuple[Mounting, ...]:
    """Of descriptions in order of time, those of another antenna than the last; none if all agree.

    What one leaves blank is taken to be as it was.
    """
    kept: list[Mounting] = []
    for new in (one for one in described if one.model.strip()):
        if not kept or _differ(kept[-1], new):
            kept.append(new)
    return tuple(kept) if kept[1:] else ()


def _differ(old: Mounting, new: Mounting) -> bool:
    kinds = {(*one.model.upper().split(), "NONE")[:2] for one in (old, new)}
    serials = {one.serial.upper().strip() for one in (old, new)} - {""}
    return len(kinds) > 1 or len(serials) > 1
