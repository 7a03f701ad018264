"""GPX, KML and GeoJSON, for map programs. All three are in UTC.

Only GeoJSON takes an ellipsoidal height. The other two mean sea level by theirs, so they get none.
"""

import json
import math
from collections.abc import Iterator
from html import escape
from itertools import groupby
from operator import itemgetter

from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.formats.fixes import Fix, fixed, fixes
from gnsspos.output.text import site_name
from gnsspos.tables.results import Result
from gnsspos.version import __version__

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_KML_BLUE = "ffb27200"  # alpha, blue, green, red


def write_gpx(result: Result, path: PathLike) -> None:
    """GPX 1.1: a track with a segment between gaps, and a static run's answer as a waypoint."""
    name = f"<name>{escape(site_name(result))}</name>"
    stretches = _stretches(result)
    lines = [
        f'{_XML}<gpx version="1.1" creator="gnsspos {__version__}" '
        'xmlns="http://www.topografix.com/GPX/1/1" xmlns:gnsspos="urn:gnsspos:gpx:1">'
    ]
    if stretches and result.motion == "static":
        lines.append(_gpx_point("wpt", stretches[-1][-1], name))
    lines.append(f"<trk>{name}")
    for stretch in stretches:
        lines += ["<trkseg>", *(_gpx_point("trkpt", fix) for fix in stretch), "</trkseg>"]
    write_text(path, "\n".join([*lines, "</trk>", "</gpx>\n"]))


def write_kml(result: Result, path: PathLike) -> None:
    """KML 2.2: the last position and the track, on the ground, with times for the time slider."""
    name = f"<name>{escape(site_name(result))}</name>"
    stretches = _stretches(result)
    lines = [
        f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2" '
        f'xmlns:gx="http://www.google.com/kml/ext/2.2">\n<Document>{name}',
        f'<Style id="track"><LineStyle><color>{_KML_BLUE}</color><width>3</width></LineStyle>',
        "</Style>",
    ]
    if stretches:
        lines += [
            *_kml_path(stretches),
            *_kml_times(stretches),
            _kml_answer(stretches[-1][-1], name),
        ]
    write_text(path, "\n".join([*lines, "</Document>", "</kml>\n"]))


def write_geojson(result: Result, path: PathLike) -> None:
    """RFC 7946: a point for each solved epoch."""
    features = ",\n".join(json.dumps(_feature(fix)) for fix in fixes(result))
    name = json.dumps(site_name(result))
    write_text(
        path, f'{{"type": "FeatureCollection", "name": {name}, "features": [\n{features}\n]}}\n'
    )


def _stretches(result: Result) -> list[list[Fix]]:
    return [list(group) for _, group in groupby(fixes(result), itemgetter("stretch"))]


def _gpx_point(tag: str, fix: Fix, name: str = "") -> str:
    longitude = round(fix["lon_deg"], 9)
    pdop = fixed(fix["pdop"], 2)
    return (
        f'<{tag} lat="{fix["lat_deg"]:.9f}" lon="{-180 if longitude == 180 else longitude:.9f}">'
        f"<time>{fix['utc']}Z</time>{name}<sat>{fix['n_used']:.0f}</sat>"
        f"{pdop and f'<pdop>{pdop}</pdop>'}<extensions><gnsspos:ellipsoidal_height_m>"
        f"{fix['height_m']:.4f}</gnsspos:ellipsoidal_height_m></extensions></{tag}>"
    )


def _kml_place(fix: Fix, separator: str = ",") -> str:
    return f"{fix['lon_deg']:.9f}{separator}{fix['lat_deg']:.9f}"


def _kml_path(stretches: list[list[Fix]]) -> Iterator[str]:
    yield "<Placemark><name>Track</name><styleUrl>#track</styleUrl><MultiGeometry>"
    for stretch in stretches:
        tag = "LineString" if len(stretch) > 1 else "Point"
        yield f"<{tag}><altitudeMode>clampToGround</altitudeMode><coordinates>"
        yield from map(_kml_place, stretch)
        yield f"</coordinates></{tag}>"
    yield "</MultiGeometry></Placemark>"


def _kml_times(stretches: list[list[Fix]]) -> Iterator[str]:
    yield "<Placemark><name>Track in time</name><visibility>0</visibility>"
    yield "<styleUrl>#track</styleUrl><gx:MultiTrack>"
    for stretch in stretches:
        yield "<gx:Track><altitudeMode>clampToGround</altitudeMode>"
        yield from (f"<when>{fix['utc']}Z</when>" for fix in stretch)
        yield from (f"<gx:coord>{_kml_place(fix, ' ')} 0</gx:coord>" for fix in stretch)
        yield "</gx:Track>"
    yield "</gx:MultiTrack></Placemark>"


def _kml_answer(fix: Fix, name: str) -> str:
    return (
        f"<Placemark>{name}<description>Position at {fix['utc']}Z. Height above the ellipsoid: "
        f"{fix['height_m']:.3f} m.</description>"
        f"<Point><coordinates>{_kml_place(fix)}</coordinates></Point></Placemark>"
    )


def _feature(fix: Fix) -> dict[str, object]:
    numbers = {
        name: round(value, 4) if math.isfinite(value) else None
        for name, value in fix.items()
        if name.startswith(("sd_east", "sd_north", "sd_up", "pdop", "vel_", "bound_", "error_"))
    }
    place = [round(fix["lon_deg"], 9), round(fix["lat_deg"], 9), round(fix["height_m"], 4)]
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": place},
        "properties": {
            "time": f"{fix['utc']}Z",
            "gps_time": fix["gps"],
            "status": fix["status"].label,
            "n_used": int(fix["n_used"]),
            **numbers,
        },
    }
