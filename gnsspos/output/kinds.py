"""The kinds of plot. Imports no NumPy, so that `--help` can list them."""

from gnsspos.errors import OptionError

KINDS = ("convergence", "scatter", "track", "residuals", "sky", "satellites", "clock", "influence")
THRESHOLD_M = 1.0


def check_kind(kind: str | None) -> None:
    """Refuse an unknown kind."""
    if kind is not None and kind not in KINDS:
        raise OptionError(f"kind is {kind!r}; choose from {', '.join(KINDS)}.")
