"""What the decoders of corrections skip or doubt."""

from collections.abc import Mapping
from enum import Enum

from gnsspos.alerts import Alert


class Remark(Enum):
    """The kind of each warning, and its words."""

    BAD_PAGE = "file_damaged", "skipped {} Galileo E6-B page(s) that fail their checksum"
    DAMAGED = "file_damaged", "skipped {} correction message(s) that do not fit their type"
    UNKNOWN = "messages_not_read", "skipped {} correction message(s) of kinds that are not used"
    PHASE_BIASES = (
        "correction_phase_biases",
        "{} correction message(s) have phase biases, which are not used, so ambiguities stay float",
    )
    TESTING = (
        "corrections_on_test",
        "Galileo HAS says in {} page(s) that it is on test, and may be less accurate than usual",
    )
    WITHDRAWN = (
        "corrections_withdrawn",
        "Galileo HAS says in {} page(s) that it shall not be used, so its corrections lapse there",
    )


def warnings(name: str, remarks: Mapping[Remark, int]) -> list[str]:
    """A sentence for each remark on a file or stream."""
    return [
        Alert(remark.value[0], f"{name}: {remark.value[1].format(count)}.", file=name, count=count)
        for remark in Remark
        if (count := remarks.get(remark, 0))
    ]
