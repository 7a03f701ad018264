"""GPX, KML and GeoJSON, for map programs. All three are in UTC.

GeoJSON's height is above the ellipsoid. The other two mean sea level by theirs.
"""

import json
import math
from collections.abc import Iterator
from html import escape
from itertools import groupby
from operator import itemgetter

from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.formats.fixes import Fix, fixed, fixes
from gnsspos.output.quality import doubt_notice
from gnsspos.output.text import site_name
from gnsspos.tables.results import Result, Status
from gnsspos.version import __version__

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_KML_COLOURS = {"track": "ffb27200", "doubtful": "ff005ed5"}  # alpha, blue, green, red
_GEOJSON_NUMBERS = (
    "sd_east", "sd_north", "sd_up", "pdop", "vel_", "bound_", "error_", "altitude_",
)  # fmt: skip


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
    lines.append(f"<trk>{name}{_element('desc', doubt_notice(result.track))}")
    for stretch in stretches:
        lines += ["<trkseg>", *(_gpx_point("trkpt", fix) for fix in stretch), "</trkseg>"]
    write_text(path, "\n".join([*lines, "</trk>", "</gpx>\n"]))


def write_kml(result: Result, path: PathLike) -> None:
    """KML 2.2: the last position, the track on the ground, and the track in time and height."""
    name = escape(site_name(result))
    stretches = _stretches(result)
    lines = [
        f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2" '
        f'xmlns:gx="http://www.google.com/kml/ext/2.2">\n<Document><name>{name}</name>'
        + _element("description", doubt_notice(result.track)),
        *(
            f'<Style id="{style}"><LineStyle><color>{colour}</color><width>3</width></LineStyle>'
            "</Style>"
            for style, colour in _KML_COLOURS.items()
        ),
    ]
    if stretches:
        for style in _KML_COLOURS:
            lines += _kml_path(stretches, style)
        lines += [*_kml_times(stretches), _kml_answer(stretches[-1][-1], name)]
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


def _element(tag: str, content: str) -> str:
    return content and f"<{tag}>{content}</{tag}>"


def _in_doubt(fix: Fix) -> bool:
    return bool(fix["status"] == Status.DOUBTFUL)


def _gpx_point(tag: str, fix: Fix, name: str = "") -> str:
    """The schema fixes the order of the elements."""
    longitude = round(fix["lon_deg"], 9)
    doubt = "<desc>doubtful</desc><fix>none</fix>" if _in_doubt(fix) else ""
    return (
        f'<{tag} lat="{fix["lat_deg"]:.9f}" lon="{-180 if longitude == 180 else longitude:.9f}">'
        f"<ele>{fix['altitude_m']:z.4f}</ele><time>{fix['utc']}Z</time>"
        f"<geoidheight>{fix['geoid_m']:z.4f}</geoidheight>{name}{doubt}"
        f"<sat>{fix['n_used']:.0f}</sat>{_element('pdop', fixed(fix['pdop'], 2))}<extensions>"
        f"<gnsspos:ellipsoidal_height_m>{fix['height_m']:.4f}</gnsspos:ellipsoidal_height_m>"
        f"</extensions></{tag}>"
    )


def _kml_place(fix: Fix, separator: str = ",") -> str:
    return f"{fix['lon_deg']:.9f}{separator}{fix['lat_deg']:.9f}{separator}{fix['altitude_m']:z.4f}"


def _kml_path(stretches: list[list[Fix]], style: str) -> Iterator[str]:
    """On the ground, since a height that is a metre low would hide the line beneath it."""
    parts = [
        list(part)
        for stretch in stretches
        for doubted, part in groupby(stretch, _in_doubt)
        if doubted == (style == "doubtful")
    ]
    if not parts:
        return
    yield f"<Placemark><name>{style.title()}</name><styleUrl>#{style}</styleUrl><MultiGeometry>"
    for part in parts:
        tag = "LineString" if len(part) > 1 else "Point"
        yield f"<{tag}><altitudeMode>clampToGround</altitudeMode><coordinates>"
        yield from map(_kml_place, part)
        yield f"</coordinates></{tag}>"
    yield "</MultiGeometry></Placemark>"


def _kml_times(stretches: list[list[Fix]]) -> Iterator[str]:
    yield "<Placemark><name>Track in time and height</name><visibility>0</visibility>"
    yield "<styleUrl>#track</styleUrl><gx:MultiTrack><altitudeMode>absolute</altitudeMode>"
    for stretch in stretches:
        yield "<gx:Track><altitudeMode>absolute</altitudeMode>"
        yield from (f"<when>{fix['utc']}Z</when>" for fix in stretch)
        yield from (f"<gx:coord>{_kml_place(fix, ' ')}</gx:coord>" for fix in stretch)
        yield "</gx:Track>"
    yield "</gx:MultiTrack></Placemark>"


def _kml_answer(fix: Fix, name: str) -> str:
    return (
        f"<Placemark><name>{name}{' (doubtful)' if _in_doubt(fix) else ''}</name>"
        f"<description>Position at {fix['utc']}Z, {fix['altitude_m']:.3f} m above sea level "
        f"(EGM96) and {fix['height_m']:.3f} m above the ellipsoid.</description>"
        f"<Point><altitudeMode>absolute</altitudeMode><coordinates>{_kml_place(fix)}</coordinates>"
        "</Point></Placemark>"
    )


def _feature(fix: Fix) -> dict[str, object]:
    numbers = {
        name: round(value, 4) if math.isfinite(value) else None
        for name, value in fix.items()
        if name.startswith(_GEOJSON_NUMBERS)
    }
    place = [round(fix["lon_deg"], 9), round(fix["lat_deg"], 9), round(fix["height_m"], 4)]
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": place},
        "properties": {
            "time": f"{fix['utc']}Z",
            "gps_time": fix["gps"],
            "status": fix["status"].label,
            **{name: int(fix[name]) for name in ("n_used", "n_phase", "n_fixed")},
            **numbers,
        },
    }
