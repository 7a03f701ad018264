"""The residuals of the carrier phases."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.output.plots.observations.residual_panels import Residuals, kind_of
from gnsspos.output.text import site_name
from gnsspos.tables.results import PhaseUse, Result


def phase_of(result: Result) -> tuple[Ints, Floats]:
    """Each row's `PhaseUse` and residual, of a solution that took some phase."""
    use, residual = result.verdicts.phase_use, result.verdicts.phase_residual_m
    if use is None or residual is None or not use.any():
        raise GnssposError(
            f"the solution of {site_name(result)} used no carrier phase. Solve a log that has it, "
            "without --phase off or --errors white."
        )
    return use, residual


def _residuals(result: Result) -> Residuals:
    """A new ambiguity takes up an arc's first phase. A slip with no residual is drawn at zero."""
    use, residual = phase_of(result)
    slip = use == PhaseUse.SLIP
    return Residuals(
        "phase residuals",
        "mm",
        1000 * np.where(slip, np.nan_to_num(residual), residual),
        (use == PhaseUse.FLOAT) | (use == PhaseUse.FIXED),
        {"slip": ("cycle slip", slip, {"marker": "x"})},
    )


KIND = kind_of(_residuals)
