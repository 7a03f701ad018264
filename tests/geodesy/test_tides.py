"""The lesser tides and the mapping, against the IERS's test case and RTKLIB 2.4.3's values."""

import numpy as np
import pytest

from gnsspos.errors import GnssposError
from gnsspos.geodesy.atmosphere.troposphere import Troposphere
from gnsspos.geodesy.tides import ocean_loading_enu, pole_tide_enu
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64, utc_to_gps
from gnsspos.readers import Request
from gnsspos.readers.products import blq, erp

# The test case of the IERS routine HARDISP: millimetres up, south and west, every three hours.
REYKJAVIK = b"""$$ Ocean loading displacement
  REYKJAVIK
  .02359 .01481 .00448 .00419 .00273 .00033 .00088 .00005 .00081 .00034 .00034
  .00514 .00280 .00089 .00078 .00106 .00074 .00035 .00018 .00004 .00001 .00003
  .00209 .00077 .00051 .00021 .00151 .00066 .00047 .00019 .00014 .00008 .00006
    78.5  102.3   76.3  104.1  -52.0 -160.4  -52.6 -128.0 -174.8 -175.7 -178.1
    54.2   93.8   38.9   96.9    2.3  -12.5    3.1  -31.6 -144.4 -122.6 -173.5
   156.2 -167.1  141.9 -164.9  155.9  178.7  155.6 -168.5  177.7  178.7  179.7
"""
HARDISP = [
    (-26.799, -0.581, -4.764),
    (27.166, -0.516, 5.196),
    (31.016, 2.290, 2.531),
    (-18.559, 0.586, -6.015),
    (-26.579, -4.114, -1.969),
    (18.492, -3.477, 8.446),
    (25.972, 2.101, 5.508),
    (-21.034, 3.733, -6.421),
]
ERP = b"""version 2
  MJD      Xpole   Ypole  UT1-UTC    LOD  Xsig  Ysig
             (10**-6")       (0.1 usec)    (10**-6")
55197.00  222116  152496  -137008   7923     9     6
"""


def test_ocean_loading_matches_hardisp():
    (site,) = blq.read(REYKJAVIK, "file", Request()).product.sites
    time_ns = utc_to_gps(from_datetime64("2009-06-25")) + np.arange(8) * 10_800 * SECOND_NS
    east, north, up = 1e3 * ocean_loading_enu(site.waves_m, time_ns)
    np.testing.assert_allclose(np.transpose([up, -north, -east]), HARDISP, atol=0.8)


def test_a_damaged_site_is_skipped_and_the_centre_of_mass_is_refused():
    parsed = blq.read(REYKJAVIK + REYKJAVIK[:-3], "file", Request())
    assert len(parsed.product.sites) == 1
    assert parsed.warnings == ("file, line 10: a damaged site is skipped.",)
    with pytest.raises(GnssposError, match="centre of mass"):
        blq.read(b"$$ CMC:  YES\n" + REYKJAVIK, "file", Request())


@pytest.mark.parametrize(
    ("place", "expected_mm"),
    [((45, 20), (-0.881, 0.011, -6.948)), ((-20, -110), (0.220, 1.662, -5.106))],
)
def test_the_pole_tide_matches_rtklib_s_tidedisp(place, expected_mm):
    """For the same wobble: RTKLIB's mean pole is that of 2010, and its pole was 0.25 and 0.15."""
    file = erp.read(ERP, "file", Request()).product
    assert file.time_ns == from_datetime64(["2010-01-01"])
    tide = pole_tide_enu(*np.radians(place)[:, None], file.pole.T, file.time_ns)
    assert 1e3 * tide[:, 0] == pytest.approx(expected_mm, abs=0.03)


@pytest.mark.parametrize(
    ("latitude", "height_m", "elevation", "dry", "wet"),
    [(55.5, 60, 5, 10.1705, 10.73911), (-33, 1650, 10, 5.55325, 5.65902)],
)
def test_the_mapping_matches_rtklib_s_tropmapf(latitude, height_m, elevation, dry, wet):
    air = Troposphere(np.radians([latitude]), np.array([height_m]), from_datetime64(["2010-01-01"]))
    slant = air.slant(np.zeros(1, int), np.sin(np.radians([elevation])))
    assert slant.delay_m == pytest.approx(dry * air.zenith_dry_m + wet * air.zenith_wet_m, abs=5e-4)
