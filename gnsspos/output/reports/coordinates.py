"""A position in the forms that maps and surveys use, with no more digits than its sigma bears."""

import math

_METRES_PER_DEGREE = 111_320.0
_MOST_DECIMALS = 4


def decimals_for(radius_m: float | None) -> int:
    """The decimals of a metre that show a radius to two digits."""
    if not radius_m:
        return _MOST_DECIMALS
    exponent = int(f"{radius_m:.1e}".partition("e")[2])
    return min(1 - exponent, _MOST_DECIMALS)


def metres(value: float, decimals: int) -> str:
    """Rounded to tens and so on, where the decimals are negative."""
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def degrees(angle: float, decimals: int, hemispheres: str) -> str:
    """Such as `55.493568 N`, as fine as so many decimals of a metre."""
    return f"{abs(angle):.{max(decimals + 5, 0)}f} {hemispheres[angle < 0]}"


def sexagesimal(angle: float, decimals: int, hemispheres: str) -> str:
    """Degrees, minutes and seconds. Rounded before it is split, so that neither reads 60."""
    places = max(decimals + math.ceil(math.log10(_METRES_PER_DEGREE / 3600)), 0)
    minutes, steps = divmod(round(abs(angle) * 3600 * 10**places), 60 * 10**places)
    seconds = f"{steps / 10**places:0{places + 2 + bool(places)}.{places}f}"
    return (
        f"{minutes // 60}° {minutes % 60:02}\N{PRIME} {seconds}\N{DOUBLE PRIME} "
        f"{hemispheres[angle < 0]}"
    )
