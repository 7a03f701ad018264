"""Axes follow the data that matter, and a smoothed point shows its forward run."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_plots import close, drawn, legend, xy
from made_results import POINT, UNSOLVED, made_result

import gnsspos
from gnsspos.errors import OptionError
from gnsspos.options import Options
from gnsspos.output.clocks.figure import clock_figure
from gnsspos.output.plots import plot

COUNT = 200
STEADY = np.full(COUNT, 0.2)
CONVERGING = 0.003 + 2 * np.exp(-np.arange(COUNT) / 5)


def with_sigma(sigma_m, **keywords):
    """A result whose errors are drawn with these sigmas."""
    errors = sigma_m[:, None] * np.random.default_rng(0).standard_normal((COUNT, 3))
    result = made_result(COUNT, errors=errors, reference=POINT, **keywords)
    covariance = sigma_m[:, None, None] ** 2 * np.eye(3) + 0 * result.track.covariance_m2
    return replace(result, track=replace(result.track, covariance_m2=covariance))


def share_of_panel(axes, low, high):
    axes.figure.draw_without_rendering()
    to_panel = axes.transData + axes.transAxes.inverted()
    return np.ptp(to_panel.transform([(1, low), (1, high)])[:, 1])


def test_metres_and_millimetres_are_both_seen():
    figure = plot(with_sigma(CONVERGING))
    up = figure.axes[2]
    assert share_of_panel(up, -0.006, 0.006) > 0.1 and not drawn(up, "beyond")
    assert up.get_ylim()[1] > 2 and "logarithmic beyond the first tick" in legend(figure)


@pytest.mark.parametrize(
    ("sigma_m", "asked", "scale"),
    [(STEADY, "auto", "linear"), (STEADY, "log", "symlog"), (CONVERGING, "linear", "linear")],
)
def test_the_scale_can_be_chosen(sigma_m, asked, scale):
    assert plot(with_sigma(sigma_m), error_scale=asked).axes[0].get_yscale() == scale
    with pytest.raises(OptionError, match="choose from auto"):
        plot(with_sigma(sigma_m), error_scale="cubic")


def test_restarts_that_converge_are_logarithmic_too():
    result = with_sigma(np.tile(CONVERGING[:50], 4), options=Options(restart="25min"))
    assert plot(result).axes[0].get_yscale() == "symlog"


def test_wide_bounds_leave_the_band_its_room():
    result = with_sigma(STEADY)
    up = plot(replace(result, track=replace(result.track, bounds_m=np.full((COUNT, 3), 8.0)))).axes[
        2
    ]
    assert share_of_panel(up, -0.4, 0.4) > 0.15 and up.get_ylim()[1] > 8


def test_a_static_scatter_is_scaled_to_its_result():
    figure = plot(with_sigma(CONVERGING), "scatter")
    assert share_of_panel(figure.axes[0], -0.007, 0.007) > 0.3
    assert len(xy(figure.axes[0], "epochs")) == COUNT - 1
    assert any(text.startswith("scaled without the first") for text in legend(figure))


def test_a_track_of_one_colour_has_no_bar():
    steady, varied = (plot(with_sigma(s, motion="moving"), "track") for s in (STEADY, CONVERGING))
    assert (len(steady.axes), len(varied.axes)) == (1, 2)
    assert legend(steady)[0] == "estimate, horizontal sigma about 0.28 m"


def test_a_smoothed_point_shows_its_forward_run_or_says_that_it_has_none():
    forward = with_sigma(CONVERGING)
    track, final = forward.track, np.tile(forward.track.ecef_m[-1], (COUNT, 1))
    flat = replace(forward, options=Options(smooth=True), track=replace(track, ecef_m=final))
    assert not [text for text in legend(plot(flat)) if "within" in text]
    assert "smoothed, so each epoch has the final estimate" in legend(plot(flat))

    fixed = (np.arange(COUNT) >= COUNT // 2) * 6
    kept = {"forward_ecef_m": track.ecef_m, "forward_covariance_m2": track.covariance_m2}
    whole = replace(flat.track, n_fixed=fixed * 0 + 6, forward_n_fixed=fixed, **kept)
    figure = plot(replace(flat, track=whole))
    close(xy(figure.axes[2], "estimate"), xy(plot(forward).axes[2], "estimate"))
    assert {"the forward run, before smoothing", "fixed (50%)"} <= set(legend(figure))
    assert np.isnan(xy(figure.axes[2], "estimate")[UNSOLVED, 1])


def test_the_allan_plot_spans_its_own_curve(tmp_path):
    offset_s = 1e-11 * np.cumsum(np.random.default_rng(0).standard_normal(64))
    np.savetxt(tmp_path / "lab.txt", np.transpose([30 * np.arange(64), offset_s]))
    figure = clock_figure(gnsspos.compare_clocks(tmp_path / "lab.txt", models="white")._comparison)
    (allan,) = (axes for axes in figure.axes if axes.get_ylabel() == "Allan deviation")
    low, high = allan.get_ylim()
    assert low < 1e-11 / 30 < high < 100 * low
    assert drawn(allan, "caesium") and not drawn(allan, "tcxo")
