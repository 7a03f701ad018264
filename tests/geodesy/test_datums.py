"""Datums, against agencies' published examples, and the ways that must be refused."""

import os
import subprocess
import sys

import numpy as np
import pymap3d
import pytest
from geoid_grids import write_gtx
from pyproj import network

from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.datums.conversion import Conversion, check_system
from gnsspos.geodesy.datums.orbit_frames import decimal_year, itrf_of
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options

# EUREF Technical Note 1 (Altamimi, 2024), the examples of its appendix B.
ITRF2020_AT_2010 = np.array([4027893.6750, 307045.9069, 4919475.1721])
ITRF2014_AT_2010 = np.array([4027893.6719, 307045.9064, 4919475.1704])
ITRF2020_AT_2020 = np.array([4027893.5389, 307046.0755, 4919475.2745])
ETRF2000_AT_2010 = np.array([4027894.0053, 307045.5939, 4919474.9083])
ETRF2000_AT_2020 = np.array([4027894.0033, 307045.5889, 4919474.9047])
# Geoscience Australia's Alice Springs, in the GDA2020 Technical Manual, section 3.3.1.
ITRF2014_AT_2018 = np.array([-4052052.6588, 4212835.9938, -2545104.6946])
GDA2020 = np.array([-4052052.7373, 4212835.9835, -2545104.5867])

ESBJERG, BOULDER, TOKYO, BELEM = (55.5, 8.4), (40.0, -105.2), (35.6, 139.7), (-1.4, -48.4)


def at(place):
    return np.array(pymap3d.geodetic2ecef(*place, 100.0))


def conversion(place, crs, *more, **named):
    return Conversion("IGS20", 2023.0, at(place), crs, *more, **named)


def kinds(convert):
    return [warning.kind for warning in convert.warnings()]


@pytest.mark.parametrize(
    ("frame", "year", "point", "crs", "published"),
    [
        ("IGS20", 2010.0, ITRF2020_AT_2010, "EPSG:7930", ETRF2000_AT_2010),
        ("IGb14", 2010.0, ITRF2014_AT_2010, "EPSG:7930", ETRF2000_AT_2010),
        ("IGc20", 2020.0, ITRF2020_AT_2020, "EPSG:4936", ETRF2000_AT_2020),  # as ETRS89
        ("IGS14", 2018.0, ITRF2014_AT_2018, "EPSG:7842", GDA2020),
    ],
)
def test_published_examples(frame, year, point, crs, published):
    assert Conversion(frame, year, point, crs)(point) == pytest.approx(published, abs=2e-4)


def test_a_velocity_carries_eurefs_station_back_ten_years():
    latitude, longitude, _ = pymap3d.ecef2geodetic(*ITRF2020_AT_2020)
    velocity = pymap3d.ecef2enuv(-0.01361, 0.01686, 0.01024, latitude, longitude)
    convert = Conversion("IGS20", 2020.0, ITRF2020_AT_2020, "EPSG:7930", 2010.0, velocity)
    assert convert(ITRF2020_AT_2020) == pytest.approx(ETRF2000_AT_2010, abs=3e-4)
    by_plate = Conversion("IGS20", 2020.0, ITRF2020_AT_2020, "EPSG:9988", 2010.0, "EURA")
    assert by_plate(ITRF2020_AT_2020) == pytest.approx(ITRF2020_AT_2010, abs=0.008)
    assert (by_plate.epoch, kinds(by_plate)) == (2010.0, [])


def test_a_plate_is_doubted_at_its_edge_and_refused_far_away():
    assert kinds(conversion(TOKYO, None, 2011.4, "AMUR")) == ["plate_model_not_enough"]
    assert kinds(conversion((37.0, -122.0), "EPSG:6318")) == ["ground_moves"]
    with pytest.raises(GnssposError, match=r"not on the plate EURA\. Give --velocity as NOAM"):
        conversion(BOULDER, None, 2010.0, "EURA")


@pytest.mark.parametrize(
    ("place", "crs", "cause"),
    [
        (TOKYO, "EPSG:6668", "no step from an ITRF to Japanese Geodetic Datum 2011"),
        ((52.0, -1.0), "EPSG:27700", "lacks uk_os_OSTN15"),
        ((67.8, 20.0), "EPSG:3006", "lacks eur_nkg_nkgrf17vel"),  # ETRF2000 would miss the uplift
        (ESBJERG, "EPSG:25832+5799", "lacks dk_sdf"),
        (ESBJERG, "EPSG:6342", "outside that system's area"),
        (BELEM, "EPSG:4674", r"holds only at 2000\.4.*Add --epoch 2000\.4"),
    ],
)
def test_a_guess_is_refused_by_naming_what_is_missing(place, crs, cause):
    network.set_network_enabled(True)  # PROJ would then count the grids as at hand
    try:
        with pytest.raises(GnssposError, match=cause):
            conversion(place, crs)
        assert network.is_network_enabled()
    finally:
        network.set_network_enabled(False)


def test_projs_way_through_wgs_84_is_refused():
    with pytest.raises(GnssposError, match="no step from an ITRF to Hartebeesthoek94"):
        Conversion("IGb00", 2005.0, at((-33.9, 18.4)), "EPSG:4148")


def test_a_datum_of_one_epoch_is_reached_at_that_epoch():
    sirgas = conversion(BELEM, "EPSG:4988", 2000.4, "SOAM")
    itrf2000 = conversion(BELEM, "EPSG:4919", 2000.4, "SOAM")
    assert sirgas(at(BELEM)) == pytest.approx(itrf2000(at(BELEM)), abs=1e-6)
    assert 0.25 < np.linalg.norm(sirgas(at(BELEM)) - at(BELEM)) < 0.35  # 13 mm a year


def test_a_family_of_frames_states_its_width_and_the_grid_that_would_do_better():
    convert = conversion(ESBJERG, "EPSG:25832")
    assert (convert.accuracy_m, kinds(convert)) == (0.1, ["crs_better_grid"])
    assert convert.operation.endswith("ETRF2000 taken as ETRS89")
    assert conversion(ESBJERG, "EPSG:32632").accuracy_m == 2
    assert kinds(conversion(ESBJERG, "EPSG:32635")) == ["crs_outside_area"]


def test_axes_go_east_first_in_the_systems_own_units():
    assert conversion(ESBJERG, "EPSG:9989")(at(ESBJERG)) == pytest.approx(
        [8.4, 55.5, 100], abs=1e-4
    )
    metres, feet = (conversion(BOULDER, crs) for crs in ("EPSG:6429", "EPSG:6430"))
    assert feet(at(BOULDER)) * 1200 / 3937 == pytest.approx(metres(at(BOULDER)), abs=1e-3)
    assert feet.units == ["US survey foot"] * 3


def test_a_geoid_applies_to_the_datums_own_height_as_far_as_it_reaches(tmp_path):
    grid = write_gtx(tmp_path / "my geoid.gtx", 39.75, -105.0)
    plain, lowered = conversion(BOULDER, "EPSG:6342"), conversion(BOULDER, "EPSG:6342", geoid=grid)
    assert plain(at(BOULDER)) - lowered(at(BOULDER)) == pytest.approx([0, 0, 40.25], abs=1e-4)
    assert np.isnan(lowered(np.array([at((42.0, -105.2)), [np.nan] * 3]))).all()
    assert kinds(conversion(BOULDER, None, geoid=grid)) == ["geoid_without_datum"]
    with pytest.raises(GnssposError, match=r"my geoid\.gtx has no geoid height at latitude 55\.5"):
        conversion(ESBJERG, None, geoid=grid)


def test_a_compound_system_works_where_its_grid_is_installed(tmp_path):
    write_gtx(tmp_path / "g2018u0.gtx", 39.75, -105.0)  # PROJ's older name for GEOID18
    script = (
        "import numpy; from gnsspos.geodesy.datums.conversion import Conversion;"
        f"p = numpy.array({at(BOULDER).tolist()});"
        "print(Conversion('IGS20', 2023.0, p, 'EPSG:6342+6360')(p)[2])"
    )
    environment = os.environ | {"PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path)}
    feet = float(subprocess.check_output([sys.executable, "-c", script], env=environment))
    ellipsoidal_m = conversion(BOULDER, "EPSG:6342")(at(BOULDER))[2]
    assert feet * 1200 / 3937 == pytest.approx(ellipsoidal_m - 40.25, abs=1e-3)


def test_wrong_options_are_refused_before_any_log_is_read(tmp_path):
    (tmp_path / "text.gtx").write_text("no grid\n" * 20)
    for crs, geoid, cause in [
        ("EPSG:99999999", None, "knows no coordinate system"),
        ("EPSG:5703", None, "does not place a point"),
        ("EPSG:7930", "any.gtx", "its axes are X, Y, Z"),
        (None, str(tmp_path / "text.gtx"), "not a geoid grid"),
        (None, str(tmp_path / "absent.gtx"), "is not a file"),
    ]:
        with pytest.raises(GnssposError, match=cause):
            check_system(crs, geoid)
    for keywords, cause in [
        ({"epoch": 2010}, "go together"),
        ({"epoch": "soon", "velocity": "EURA"}, "not a year or a date"),
        ({"epoch": 2010, "velocity": "17,15,0"}, "not mm"),
        ({"epoch": 2010, "velocity": "Atlantis"}, "or a plate: AMUR"),
    ]:
        with pytest.raises(OptionError, match=cause):
            Options(**keywords)
    given = Options(crs=25832, epoch="2020-07-02", velocity="North America")
    assert (given.crs, given.epoch, given.velocity) == ("EPSG:25832", 2020.5, "NOAM")


def test_frames_and_years():
    names = "IGb08", "IGS97", "ITR05", "ITRF2014", "IGb14, IGS20", "WGS 84", "unnamed", "IGS99"
    years = "2008", "97", "2005", "2014", "2020", "2020", None, None
    assert [itrf_of(name) for name in names] == [year and f"ITRF{year}" for year in years]
    assert decimal_year(from_datetime64("2020-07-02")) == 2020.5
    with pytest.raises(GnssposError, match="frame is 'PZ90'"):
        Conversion("PZ90", 2023.0, at(ESBJERG), "EPSG:7930")
