"""The kinds of plot. Imports no NumPy, so that `--help` can list them."""

from gnsspos.errors import OptionError

# Each kind's module in `plots`.
MODULES = {
    kind: f"{folder}.{kind}"
    for folder, kinds in {
        "estimates": ("convergence", "scatter", "track", "speed", "clock", "zenith", "influence"),
        "observations": ("residuals", "phase", "arcs", "strength", "sky", "satellites"),
    }.items()
    for kind in kinds
}
KINDS = tuple(MODULES)
SHEET = "sheet"  # a page with a plot on it
CHOICES = (*KINDS, SHEET)
TAKE_TRAJECTORIES = ("convergence", "scatter", "track", "speed")
TAKE_SATELLITES = ("residuals", "phase", "strength")
THRESHOLD_M = 1.0
ERROR_SCALES = ("auto", "linear", "log")


def check_kind(kind: str | None) -> None:
    """Refuse an unknown kind."""
    if kind is not None and kind not in CHOICES:
        raise OptionError(f"kind is {kind!r}; choose from {', '.join(CHOICES)}.")
