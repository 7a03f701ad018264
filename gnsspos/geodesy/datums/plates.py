"""How the ground moves: the ITRF2020 plate motion model, and where rigid plates are not enough."""

import numpy as np
from pyproj import Transformer

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import geodetic, local_axes_at

Box = tuple[float, float, float, float]
"""West, east, south and north, in degrees. East may pass 180."""

# Generous outlines. They catch a plate that is named for the wrong part of the world.
_EXTENTS: dict[str, Box] = {
    "AMUR": (104, 142, 30, 58),
    "ANTA": (-180, 180, -90, -35),
    "ARAB": (33, 63, 11, 39),
    "AUST": (72, 186, -60, 0),
    "CARB": (-93, -57, 7, 21),
    "EURA": (-36, 150, -11, 90),
    "INDI": (56, 98, -8, 37),
    "NAZC": (-115, -70, -47, 8),
    "NOAM": (128, 345, 13, 90),
    "NUBI": (-47, 43, -56, 40),
    "PCFC": (130, 260, -67, 62),
    "SOAM": (-83, 0, -61, 17),
    "SOMA": (28, 70, -48, 15),
}
_BOUNDARY = "the ground deforms between plates, by up to several centimetres a year"
_UPLIFT = "the land rises or sinks as its ice melts, by up to a centimetre a year or more"
# Rough too: they only choose whether a warning is given.
_UNSTABLE: tuple[tuple[str, str, Box], ...] = (
    ("western North America", _BOUNDARY, (-128, -111, 22, 52)),
    ("Alaska and the Yukon", _BOUNDARY, (-180, -128, 50, 69)),
    ("Central America and the Caribbean", _BOUNDARY, (-111, -59, 7, 22)),
    ("the Andes", _BOUNDARY, (-82, -64, -56, 7)),
    ("Iceland", _BOUNDARY, (-25, -13, 63, 67)),
    ("Italy and the Balkans", _BOUNDARY, (8, 26, 34, 46)),
    ("the belt from Turkey to Iran", _BOUNDARY, (26, 62, 29, 43)),
    ("central Asia and China", _BOUNDARY, (62, 123, 26, 48)),
    ("south-east Asia and Melanesia", _BOUNDARY, (92, 185, -10.5, 26)),
    ("Japan", _BOUNDARY, (129.7, 150, 26, 46)),
    ("New Zealand", _BOUNDARY, (165, 180, -48, -36)),
    ("the East African Rift", _BOUNDARY, (28, 43, -16, 15)),
    ("Fennoscandia", _UPLIFT, (6, 36, 57.8, 71)),
    ("Canada", _UPLIFT, (-120, -58, 45, 84)),
    ("Greenland and Svalbard", _UPLIFT, (-58, 35, 71, 84)),
    ("Greenland", _UPLIFT, (-58, -25, 59, 71)),
    ("Antarctica", _UPLIFT, (-180, 180, -90, -62)),
)


def plate_velocity(plate: str, ecef_m: Floats) -> Floats:
    """East, north and up, in metres a year, with the model's origin rate bias.

    That bias has a vertical part, which is an artefact (Altamimi and others 2023, GRL 50).
    """
    x, y, z = ecef_m
    year_on = Transformer.from_pipeline(f"+init=ITRF2020:{plate}_T").transform(x, y, z, 1.0)
    return np.asarray(local_axes_at(ecef_m) @ (np.array(year_on[:3]) - ecef_m) * [1, 1, 0])


def plates_near(ecef_m: Floats) -> list[str]:
    """Those that a place may be on."""
    return [plate for plate, box in _EXTENTS.items() if is_in(box, ecef_m)]


def instability(ecef_m: Floats) -> str:
    """A clause that says how a place departs from its plate, if it is known to."""
    return next((f"in {name} {why}" for name, why, box in _UNSTABLE if is_in(box, ecef_m)), "")


def is_in(box: Box, ecef_m: Floats) -> bool:
    """Whether a point is inside. West may be greater than east, across the 180th meridian."""
    latitude, longitude = np.degrees(geodetic(ecef_m)[:2])
    west, east, south, north = box
    width = east - west if east >= west else east - west + 360
    return bool((longitude - west) % 360 <= width and south <= latitude <= north)
