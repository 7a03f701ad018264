"""Integer least squares: decorrelation, search, and fixing with a stated failure rate."""

from gnsspos.estimation.integers.decorrelation import Decorrelation, decorrelate
from gnsspos.estimation.integers.fixing import Fix, fix_integers
from gnsspos.estimation.integers.search import Candidates, search_integers

__all__ = ["Candidates", "Decorrelation", "Fix", "decorrelate", "fix_integers", "search_integers"]
