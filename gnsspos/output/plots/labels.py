"""How titles and legends name solutions and references."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import PurePath

import numpy as np

from gnsspos.geodesy.timescales import iso
from gnsspos.output.reports.command_line import flag
from gnsspos.output.text import site_name
from gnsspos.readers.references.truth import HEADER_LABEL
from gnsspos.tables.results import Reference, Result
from gnsspos.tables.rows import Reason


def differences(sources: Sequence[Result | Reference], names: Sequence[str] = ()) -> list[str]:
    """How each solution differs from the others, or else its name. A trajectory has its file's."""
    own = [place for place, source in enumerate(sources) if isinstance(source, Result)]
    traits = [_traits(source) for source in sources if isinstance(source, Result)]
    varying = [name for name in traits[0] if len({each[name] for each in traits}) > 1]
    labels = [", ".join(each[name] for name in varying if each[name]) for each in traits]
    if len(own) > 1 and not (len(set(labels)) == len(labels) and all(labels)):
        given = [names[place] if names else f"solution {place + 1}" for place in own]
        labels = [f"{a} ({b})" if b else a for a, b in zip(given, labels, strict=True)]
    elif len(own) == 1 < len(sources):
        labels = ["gnsspos"]
    return [labels.pop(0) if isinstance(each, Result) else each.label for each in sources]


def reference_name(references: Sequence[Reference]) -> str:
    """How a title speaks of the truth."""
    if len({reference.label for reference in references}) > 1:
        return "each one's reference"
    label = references[0].label
    if references[0].time_ns is not None:
        return f"the trajectory {PurePath(label).name}"
    if label.lower().endswith(".json"):
        return PurePath(label).name
    return label if label[:1].isalpha() else "the reference point"


def truth_name(reference: Reference) -> str:
    """How a legend speaks of it. A header's position is often a metre off, and so no truth."""
    return "header" if reference.label == HEADER_LABEL else "truth"


def _traits(result: Result) -> dict[str, str]:
    values = {field.name: getattr(result.options, field.name) for field in fields(result.options)}
    values |= {"motion": result.motion, "clock": result.clock}
    dropped = np.count_nonzero(result.verdicts.reason == Reason.DROPPED)
    return {
        "site": site_name(result),
        "day": "" if result.options.start else str(iso(result.track.time_ns[0]))[:10],
        **{name: flag(name, value) for name, value in values.items()},
        "orbits": f"{result.rows.orbits} orbits",
        "dropped": f"{dropped:,} dropped" if dropped else "none dropped",
    }
