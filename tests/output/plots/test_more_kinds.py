"""Phase, strength, speed, doubt, other programs' files, and fonts."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_plots import close, drawn, legend, xy
from made_results import (
    GEOID_M,
    POINT,
    SITE,
    UNSOLVED,
    errors_of,
    made_result,
    moving_result,
    phase_result,
)
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font

from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import Options
from gnsspos.output.files import save
from gnsspos.output.plots import plot
from gnsspos.tables.observations import Station

ERRORS = errors_of(40)
ERRORS[UNSOLVED] = np.nan


def extents(axes, name, place=0):
    paths = drawn(axes, name)[place].get_paths()
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in paths]


def test_a_journeys_main_plot_is_its_track_coloured_by_sigma():
    drive = moving_result(400)
    figure = plot(drive, None)
    sigmas = drawn(figure.axes[0], "coloured")[0].get_array()
    close(sigmas, np.sqrt(5 / np.delete(np.arange(1, 401), UNSOLVED)), 1e-3)
    assert "track" in plot(replace(drive, motion="free"), None).get_suptitle()
    for other in plot(drive), plot(drive, None, log_time=True), plot(made_result(), None):
        assert len(other.axes) == 3


def test_speed_and_altitude_come_from_the_velocity_and_from_the_truths_steps():
    speed, altitude = plot(moving_result(), "speed").axes
    close(np.nanmean(xy(speed, "estimate")[:, 1]), 5)
    close(xy(speed, "reference")[1:-1, 1], np.full(38, 5))
    close(xy(altitude, "estimate")[:, 1], SITE[2] - GEOID_M + ERRORS[:, 2], 0.03)


def test_doubt_and_fixes_are_marked_at_their_epochs_and_only_then_listed():
    figure = plot(phase_result())
    close(extents(figure.axes[2], "doubtful"), [(14.75, 17.25)])
    close(extents(figure.axes[0], "fixed"), [(9.75, 19.75)])
    assert {"doubtful (13%)", "fixed (51%)"} <= set(legend(figure))
    for kind in "scatter", "track":
        figure = plot(phase_result(made_result(reference=POINT)), kind)
        close(xy(figure.axes[0], "doubtful"), ERRORS[30:35, :2])
    restarted = plot(phase_result(made_result(options=Options(restart="5min"))))
    assert "13% of the epochs are doubtful" in legend(restarted)
    assert not [name for name in legend(plot(made_result())) if "doubt" in name or "fixed" in name]


def test_phase_residuals_are_in_millimetres_and_arcs_show_slips_and_fixes():
    result = phase_result()
    glonass = np.delete(np.arange(3, 280, 7), [0, 1, 2, UNSOLVED])
    close(xy(plot(result, "phase").axes[2], "R07")[:, 1], 10 * np.cos(glonass))
    figure = plot(result, "arcs")
    lanes, counts = figure.axes
    assert [label.get_text() for label in lanes.get_yticklabels()][2:4] == ["G11", "R07"]
    assert xy(lanes, "slip")[:, 1].tolist() == [2]
    assert [round(2880 * (end - start)) for start, end in extents(lanes, "fixed", 2)] == [20]
    assert not extents(lanes, "fixed", 3)
    close(xy(counts, "count", 1)[:, 1], result.track.n_fixed)
    assert legend(figure) == ["code alone", "float", "fixed", "arc starts (6)", "cycle slip (1)"]


def test_the_zenith_delay_is_drawn_beside_its_model():
    axes = plot(phase_result(), "zenith").axes[0]
    close(xy(axes, "estimate")[:, 1], 2.3 + np.arange(40) / 1000)
    close(xy(axes, "model")[:, 1], np.full(40, 2.25))


@pytest.mark.parametrize(
    ("kind", "words"),
    [("phase", "no carrier phase"), ("arcs", "no carrier phase"), ("zenith", "no estimate")],
)
def test_a_plot_of_what_a_run_lacks_says_so(kind, words):
    with pytest.raises(GnssposError, match=words):
        plot(made_result(), kind)


def test_strength_goes_by_elevation_and_on_the_sky():
    result = made_result()
    elevation = np.degrees(result.rows.elevation_rad)
    result.rows.strength_dbhz[:] = np.column_stack([30 + elevation / 4, elevation * np.nan])
    figure = plot(result, "strength", satellites="G05")
    close(xy(figure.axes[1], "strength"), np.column_stack([elevation, 30 + elevation / 4])[1::7])
    close(drawn(figure.axes[2], "coloured")[0].get_array(), 30 + elevation[1::7] / 4)
    assert legend(figure) == ["G05", "median, first signal"]
    result.rows.strength_dbhz[:] = np.nan
    with pytest.raises(GnssposError, match="no signal strengths"):
        plot(result, "strength")


def test_residuals_name_the_worst_satellite_or_those_asked_for_on_each_systems_own_scale():
    result = made_result()
    result.verdicts.residual_m[5::7] += 30  # E24
    gps, *_, galileo, beside = plot(result, "residuals").axes
    assert beside.get_legend().get_texts()[0].get_text() == "E24 30 m"
    assert gps.get_ylim()[1] < 2 < 30 < galileo.get_ylim()[1]
    asked = plot(result, "residuals", satellites="E03").axes[4]
    assert drawn(asked, "E03") and not drawn(asked, "E24")
    with pytest.raises(OptionError, match=r"no range residuals of G07\. Choose from G02, G05"):
        plot(result, "residuals", satellites="G07")


def test_without_a_reference_settling_is_not_called_accuracy():
    for options in Options(), Options(restart="5min"):
        keys = legend(plot(made_result(options=options), threshold_m=3))
        assert next(name for name in keys if "within" in name).endswith("not accuracy")


def test_legends_leave_out_what_is_not_drawn():
    result = made_result()
    clean = replace(result, verdicts=replace(result.verdicts, reason=0 * result.verdicts.reason))
    for kind in "sky", "satellites":
        assert any("not used" in name for name in legend(plot(result, kind)))
        assert not any(
            "not used" in name or "outlier" in name for name in legend(plot(clean, kind))
        )


@pytest.mark.parametrize("name", ["other.pos", "other.nmea", "other.csv"])
def test_another_programs_file_is_measured_from_our_position(name, tmp_path):
    for ours in made_result(), replace(moving_result(), reference=None):
        higher = replace(ours.track, ecef_m=ours.track.ecef_m * (1 + 2 / 6_372_000))
        save(replace(ours, track=higher), tmp_path / name)
        figure = plot([ours, tmp_path / name])
        close(xy(figure.axes[2], "estimate", 1)[-1, 1], 2, 0.005)
    assert legend(figure)[:2] == ["gnsspos", f"{tmp_path / name}, 3D RMS 2.00 m in 39 epochs"]
    for kind in "scatter", "track", "speed":
        assert any(name in key for key in legend(plot([ours, tmp_path / name], kind)))
    with pytest.raises(OptionError, match="has positions only"):
        plot([ours, tmp_path / name], "sky")


def test_the_second_scale_is_called_as_matplotlib_3_8_and_3_9_need(monkeypatch):
    present = Axes.secondary_yaxis

    def older(self, location, *, functions=None):
        return present(self, location, functions=functions)

    monkeypatch.setattr(Axes, "secondary_yaxis", older)
    assert plot(made_result(), "clock").axes[0].child_axes[0].get_ylabel() == "Offset (ms)"


def test_a_japanese_name_gets_a_font_that_has_its_letters():
    def has_them(path):
        return all(FT2Font(path).get_char_index(ord(letter)) for letter in "藤沢")

    paths = [path for path in font_manager.findSystemFonts() if "Emoji" not in path]
    if not any(map(has_them, paths)):
        pytest.skip("no Japanese font is installed")
    (title,) = plot(made_result(station=Station("藤沢")), "scatter").texts
    assert has_them(font_manager.findfont(title.get_fontfamily()[-1], fallback_to_default=False))
