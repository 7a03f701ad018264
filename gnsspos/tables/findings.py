"""What a run can find wrong with its own model. The words for it are made elsewhere."""

from enum import StrEnum

from gnsspos.frozen import frozen

FOR_EVER = 2**63 - 1


class Fault(StrEnum):
    """The values are the kinds of the alerts."""

    MOVES = "antenna_moves"
    STEP = "antenna_steps"
    POSITION = "position_wrong"
    TAGS = "time_tags"
    SATELLITE = "satellite_fault"
    SUSPECTS = "satellite_suspects"  # one of several satellites is faulty
    PHASE_CLOCK = "phase_clock"  # the phases keep another time than the codes
    PHASE_SCALE = "phase_scale"
    DOPPLER_SCALE = "doppler_scale"
    FALSE_START = "false_start"  # the first position, which nothing could check, was wrong


@frozen
class Finding:
    """An alternative that the data prefer to the model."""

    fault: Fault
    time_ns: int
    """The epoch that showed it."""
    onset_ns: int
    """Since when the alternative holds."""
    size: float
    """In metres, but in seconds for the tags, and a ratio for a scale."""
    sigmas: float = 0.0
    satellites: tuple[int, ...] = ()
    rate: bool = False
    """Whether the size is for each second."""
    adapted: bool = False
    """Whether the model was changed for it."""
    doubt: bool = False
    """Whether the epochs from `time_ns` are doubtful."""
    until_ns: int = FOR_EVER


class MovesError(Exception):
    """Under `auto`, the antenna has turned out to move, so a static run is of no further use."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding
