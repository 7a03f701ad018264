"""What no filter sees in its own innovations, as far as a stream's past can show it."""

from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.geodesy.timescales import iso
from gnsspos.live.messages import Messages
from gnsspos.positioning.integrity.doubts import CHECK_INPUTS
from gnsspos.positioning.integrity.time_tags import gross_shift
from gnsspos.positioning.wording import late_tags
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.findings import Fault
from gnsspos.tables.results import Run, Status, Track
from gnsspos.tables.rows import Reason, Rows

_EPOCHS = 10
_LARGE_M = 100.0  # one reflection may be this large, but not most of the sky
_CAUSES = {
    "large_residuals": f"most ranges are over {_LARGE_M:.0f} m off. {CHECK_INPUTS}",
    "errors_beyond_model": "the errors are larger than the error model can allow for, so the "
    "sigmas may be too small.",
}


def has_true_tags(ranges: Ranges, said: Messages) -> bool:
    """Tags that are seconds off would give a position kilometres off, from the few that agree."""
    some, sent = np.flatnonzero(ranges.reason == Reason.USED), ranges.transmitters
    range_m = ranges.signals.range_m[some, 0] - sent.delay_m(some)
    late_s = gross_shift(ranges.epoch[some], sent.ecef_m[some], sent.velocity_mps[some], range_m)
    if late_s:
        text = f"There is no position, since {late_tags(late_s, int(ranges.time_ns[0]))}"
        said.warn(Alert(Fault.TAGS.value, text, late_s=late_s))
    return not late_s


class Doubts:
    """It keeps how many more of each recent epoch's ranges were far off than near."""

    def __init__(self, said: Messages) -> None:
        self._said = said
        self._excess: Floats = np.zeros(_EPOCHS - 1)

    def checked(self, rows: Rows, run: Run) -> Track:
        """The track, with the further epochs that are doubtful."""
        track, reason = run.track, run.verdicts.reason
        tried = (reason == Reason.USED) | (reason == Reason.OUTLIER)
        failed = tried & ~(np.abs(run.verdicts.residual_m) <= _LARGE_M)
        excess = np.append(
            self._excess, np.bincount(rows.epoch, 2.0 * failed - tried, len(rows.time_ns))
        )
        self._excess, solved = excess[1 - _EPOCHS :].astype(float), np.isfinite(track.ecef_m[:, 0])
        found = np.convolve(excess, np.ones(_EPOCHS), "valid") > 0, run.strained
        for (kind, cause), doubted in zip(_CAUSES.items(), found, strict=True):
            if doubted is not None and (doubted := doubted & solved).any():
                self._said.warn(
                    Alert(kind, f"Doubtful at {iso(rows.time_ns[doubted][0])}: {cause}")
                )
                track = replace(
                    track, status=np.where(doubted, np.int8(Status.DOUBTFUL), track.status)
                )
        return track
