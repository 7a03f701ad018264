"""The residuals of the codes."""

from gnsspos.output.plots.observations.residual_panels import Residuals, kind_of
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason


def _residuals(result: Result) -> Residuals:
    reason = result.verdicts.reason
    return Residuals(
        "range residuals",
        "m",
        result.verdicts.residual_m,
        reason == Reason.USED,
        {
            "outlier": ("deleted as an outlier", reason == Reason.OUTLIER, {"marker": "x"}),
            "dropped": ("dropped", reason == Reason.DROPPED, {"marker": "+"}),
        },
    )


KIND = kind_of(_residuals)
