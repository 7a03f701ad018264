"""Sequential and integer least squares, collocation and interval bounds, free of GNSS."""

from gnsspos.estimation.collocation import (
    Collocation,
    adjust,
    adjust_by_conditions,
    collocate,
    collocate_next,
)
from gnsspos.estimation.integers import (
    Candidates,
    Decorrelation,
    Fix,
    decorrelate,
    fix_integers,
    search_integers,
)
from gnsspos.estimation.intervals import (
    information_radii,
    predict_sensitivity,
    radii,
    update_sensitivity,
)
from gnsspos.estimation.reduction import reduce_rows
from gnsspos.estimation.sequential import (
    Estimate,
    NotRedundantError,
    add,
    delete,
    delete_block,
    gain,
    most_useful,
    predict,
    redundancy,
    update,
    update_information,
)

__all__ = [
    "Candidates",
    "Collocation",
    "Decorrelation",
    "Estimate",
    "Fix",
    "NotRedundantError",
    "add",
    "adjust",
    "adjust_by_conditions",
    "collocate",
    "collocate_next",
    "decorrelate",
    "delete",
    "delete_block",
    "fix_integers",
    "gain",
    "information_radii",
    "most_useful",
    "predict",
    "predict_sensitivity",
    "radii",
    "reduce_rows",
    "redundancy",
    "search_integers",
    "update",
    "update_information",
    "update_sensitivity",
]
