"""Each test reads back the data that a plot drew."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from drawn_plots import close, drawn, legend, xy
from made_results import (
    HOSTILE,
    OUTLIER_ROW,
    POINT,
    SATELLITES,
    TRUTH,
    UNSOLVED,
    errors_of,
    made_result,
    moving_result,
    phase_result,
)
from made_rows import AXES, made_rows
from matplotlib.colors import to_hex
from matplotlib.dates import num2date
from matplotlib.figure import Figure

from gnsspos import Solution, pipeline
from gnsspos.editing.influence import Influence
from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import Options
from gnsspos.output.kinds import KINDS
from gnsspos.output.plots import plot
from gnsspos.output.plots.style import render
from gnsspos.tables.observations import Station

ERRORS = errors_of(40)
ERRORS[UNSOLVED] = np.nan


def test_convergence_draws_errors_bands_and_the_time_to_converge():
    figure = plot(made_result(reference=POINT))
    assert figure.get_suptitle() == "SITE: error against the survey"
    assert figure.axes[2].get_xlabel() == "Time since 2021-03-01 00:00:00 GPS time (min)"
    for axis, axes in enumerate(figure.axes):
        close(xy(axes, "estimate"), np.column_stack([np.arange(40) / 2, ERRORS[:, axis]]))
        outline = drawn(axes, "band")[0].get_paths()[0].vertices
        edges = np.unique(outline[outline[:, 0] == 0, 1])
        close(edges, ERRORS[0, axis] + np.array([-1.96, 1.96]) * (axis + 1), 1e-3)
        assert xy(axes, "converged")[0, 0] == 7.5  # 15.6 m over the epoch's number
    assert "within 1 m (3D) after 7.5 min" in legend(figure)


def test_convergence_counts_from_the_last_excursion():
    errors = errors_of(40)
    errors[30] = 0, 0, 2.5
    result = made_result(errors=errors, reference=POINT)
    assert xy(plot(result, threshold_m=2).axes[0], "converged")[0, 0] == 15.5
    assert "does not stay within 0.1 m (3D)" in legend(plot(result, threshold_m=0.1))


def test_without_a_reference_the_final_estimate_is_used_and_named():
    figure = plot(made_result())
    assert "final estimate" in figure.get_suptitle()
    close(xy(figure.axes[2], "estimate")[:, 1], ERRORS[:, 2] - ERRORS[-1, 2])
    close(xy(plot(made_result(), reference=TRUTH).axes[2], "estimate")[:, 1], ERRORS[:, 2])


def test_a_wild_first_epoch_is_marked_and_does_not_flatten_the_rest():
    errors = errors_of(200)
    errors[0] = 900
    result = made_result(200, errors=errors, reference=POINT)
    east = plot(result, error_scale="linear").axes[0]
    assert east.get_ylim()[1] < 3
    assert xy(east, "beyond")[0].tolist() == [0, east.get_ylim()[1]]
    east = plot(result, log_time=True).axes[0]
    assert (east.get_xscale(), east.get_xlim()[0]) == ("symlog", 0)
    assert east.get_ylim()[1] > 900


def test_bounds_are_drawn_about_the_estimate():
    up = plot(moving_result()).axes[2]
    close(xy(up, "bound", 0)[:, 1], ERRORS[:, 2] - 5, 1e-3)
    close(xy(up, "bound", 1)[:, 1], ERRORS[:, 2] + 5, 1e-3)


def test_restarts_give_numpys_percentiles():
    errors = np.random.default_rng(2).normal(size=(200, 3))
    result = made_result(200, errors=errors, options=Options(restart="5min"), reference=POINT)
    errors[UNSOLVED] = np.nan
    figure = plot(result)
    assert "20 restarts" in figure.get_suptitle()
    for share in (50, 68, 95):
        expected = np.nanpercentile(abs(errors[:, 1]).reshape(20, 10), share, axis=0)
        close(xy(figure.axes[1], f"{share}%"), np.column_stack([np.arange(10) / 2, expected]))


def test_overlays_are_labelled_by_their_differences_and_share_a_reference():
    white = made_result(errors=2 * ERRORS, options=Options(errors="white", window="30min"))
    figure = plot([made_result(options=Options(), reference=POINT), white])
    assert legend(figure)[:2] == [
        "--errors correlated, no --window",
        "--errors white, --window 30min",
    ]
    close(xy(figure.axes[0], "estimate", 1)[:, 1], 2 * ERRORS[:, 0])
    assert legend(plot([white, white], "track"))[:2] == ["solution 1", "solution 2"]


def test_a_gap_in_time_breaks_the_line():
    result = made_result()
    time_ns = result.track.time_ns + 10**12 * (np.arange(40) >= 20)
    line = xy(
        plot(replace(result, track=replace(result.track, time_ns=time_ns))).axes[0], "estimate"
    )
    assert list(np.flatnonzero(np.isnan(line[:, 1]))) == [UNSOLVED, 20]


def test_a_long_run_is_thinned_but_keeps_its_spikes():
    errors = np.random.default_rng(3).normal(size=(40_000, 3))
    errors[[23_456, 31_001], 2] = 77, -55
    result = made_result(40_000, 1, errors, motion="free", reference=POINT)
    up = plot(result).axes[2]
    line = xy(up, "estimate")
    assert len(line) < 12_000
    close(line[np.nanargmax(line[:, 1])], [23_456 / 3600, 77])
    assert up.get_ylim()[0] < np.nanmin(line[:, 1]) == pytest.approx(-55)
    result.verdicts.residual_m[140_000] = 40
    figure = plot(result, "residuals")
    dots = xy(figure.axes[1], "used")
    assert len(dots) < 60_000
    assert dots[:, 1].max() == pytest.approx(figure.axes[1].get_ylim()[1], abs=1e-6)
    assert legend(figure)[0].endswith("1 at the edge, up to 40 m)")


def test_scatter_ellipses_are_at_chi_square_95():
    errors = np.random.default_rng(4).normal(size=(40, 3)) @ [[2, 1, 0], [0, 1, 0], [0, 0, 1]]
    axes = plot(made_result(errors=errors, motion="free", reference=POINT), "scatter").axes[0]
    points = np.delete(errors, UNSOLVED, axis=0)[:, :2]
    close(xy(axes, "epochs"), points)
    for name, centre, covariance in (
        ("stated", points[-1], np.array([[1, 0.5], [0.5, 4]]) / 40),
        ("spread", points[4:].mean(axis=0), np.cov(points[4:].T)),  # once the sigma has settled
    ):
        offsets = xy(axes, name) - centre
        close(np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1), 5.9915, 1e-3)


def test_track_is_in_metres_on_equal_axes():
    axes = plot(moving_result(), "track").axes[0]
    assert axes.get_aspect() == 1
    close(np.diff(xy(axes, "reference"), axis=0), np.tile([3, 4], (39, 1)))
    close(xy(axes, "track") - xy(axes, "reference"), ERRORS[:, :2], 1e-3)


def test_residuals_go_by_constellation_with_the_outlier_at_the_edge():
    result = made_result()
    figure = plot(result, "residuals")
    assert [axes.get_title("left")[:7] for axes in figure.axes[::2]] == [
        "GPS, RM",
        "GLONASS",
        "Galileo",
    ]
    glonass = np.delete(np.arange(3, 280, 7), UNSOLVED)
    expected = np.column_stack([np.degrees(result.rows.elevation_rad[glonass]), np.sin(glonass)])
    close(xy(figure.axes[3], "used"), expected)
    ((day, height),) = xy(figure.axes[0], "outlier")
    assert (f"{num2date(day):%T}", height) == ("00:02:30", figure.axes[0].get_ylim()[1])
    assert legend(figure)[1:] == ["deleted as an outlier (1; 1 at the edge, up to 250 m)"]


def test_sky_has_north_up_east_right_and_the_zenith_in_the_middle():
    rows = made_result().rows
    axes = plot(made_result(), "sky").axes[0]
    expected = rows.azimuth_rad[OUTLIER_ROW], np.degrees(rows.elevation_rad[OUTLIER_ROW])
    close(xy(axes, "outlier"), [expected])
    axes.apply_aspect()
    on_screen = axes.transData.transform([(0, 90), (0, 0), (np.pi / 2, 0)])
    close(axes.transAxes.inverted().transform(on_screen), [(0.5, 0.5), (0.5, 1), (1, 0.5)])
    assert {text.get_text() for text in axes.texts} == set(SATELLITES[:6])


def test_satellites_shows_spans_counts_and_dop():
    result = made_result()
    bars, counts, dop = plot(result, "satellites").axes
    assert tuple(label.get_text() for label in bars.get_yticklabels()) == SATELLITES
    lengths = [
        [round(np.ptp(path.vertices[:, 0]) * 2880) for path in spans.get_paths()]
        for spans in drawn(bars, "used")
    ]
    assert (lengths[0], lengths[1], lengths[6]) == ([3, 36], [3, 1, 34], [])
    close(xy(counts, "count", -1)[:, 1], result.track.n_used)
    close(xy(dop, "PDOP")[:, 1], result.track.pdop)


def test_a_constellation_keeps_its_colour():
    colours = {
        to_hex(drawn(plot(made_result(), "strength").axes[0], "strength")[1].get_color()),
        to_hex(drawn(plot(made_result(), "sky").axes[0], "used")[1].get_color()),
        to_hex(drawn(plot(made_result(), "satellites").axes[0], "used")[3].get_facecolor()),
    }
    assert len(colours) == 1


def test_clock_loses_its_jump_and_drift():
    figure = plot(made_result(), "clock")
    close(xy(figure.axes[0], "offset")[:, 1], made_result().track.clock_m)
    close(xy(figure.axes[1], "remainder")[:, 1], 0 * ERRORS[:, 0])
    assert legend(figure)[0] == "drift 0.1 m/s (3.3e-10 s/s)"


def test_influence_draws_what_dropping_each_satellite_does():
    log = pipeline.Log(made_rows(0, 20), Station("SITE"), (), ())
    options = Options(motion="static", errors="white", reject=False)
    solution = Solution(**vars(pipeline.estimate(log, options)))
    shift, growth = plot(solution, "influence").axes
    names = [label.get_text() for label in growth.get_xticklabels()]
    assert sorted(names) == sorted(solution.summary()["satellites"])
    moves = [solution.drop(name).track.ecef_m[-1] - solution.track.ecef_m[-1] for name in names]
    close([bar.get_height() for bar in shift.patches], np.linalg.norm(moves, axis=1))
    close(xy(shift, "up")[:, 1], moves @ AXES[2])


def test_influence_names_the_indispensable(monkeypatch):
    found = [
        Influence("E03", 9, np.full(3, np.nan), np.nan),
        Influence("G05", 9, np.array([3, 0, -4]), 0.25),
    ]
    monkeypatch.setattr("gnsspos.output.plots.estimates.influence.influence", lambda _: found)
    shift, growth = plot(made_result(), "influence").axes
    assert [label.get_text() for label in growth.get_xticklabels()] == ["E03", "G05"]
    assert (shift.patches[1].get_height(), growth.patches[1].get_height()) == (5, 0.25)
    assert xy(shift, "up")[1, 1] == -4
    assert "no position without it" in shift.texts[0].get_text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "influence"])
def test_one_epoch_with_an_odd_name_renders_with_units(kind):
    before = dict(matplotlib.rcParams)
    result = made_result(3 if kind in ("phase", "arcs") else 1, station=Station(HOSTILE + "$東"))
    figure = plot(phase_result(result), kind, labels=["_$x^$"])
    assert render(figure, dots_per_inch=20).startswith(b"\x89PNG")
    assert figure.get_suptitle().count(r"\$") == 5
    assert (
        kind in ("sky", "arcs")
        or "(" in figure.axes[-1].get_ylabel() + figure.axes[-1].get_xlabel()
    )
    assert dict(matplotlib.rcParams) == before


def test_a_callers_axes_are_drawn_on():
    figure = Figure()
    axes = figure.subplots(3, 2)
    assert plot(made_result(reference=POINT), axes=axes[:, 1]) is figure
    close(xy(axes[1, 1], "estimate")[:, 1], ERRORS[:, 1])
    plot(made_result(), "residuals", axes=axes[:2, 0])
    assert len(xy(axes[0, 0], "used")) == 233
    assert len(figure.axes) == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kind": "pie"}, "choose from"),
        ({"threshold_m": float("nan")}, "threshold"),
        ({"labels": ["a", "b"]}, "2 labels for 1"),
        ({"axes": Figure().subplots(2)}, "takes 3 Axes"),
        ({"kind": "sky", "axes": Figure().subplots()}, "polar"),
        ({"results": "site.nc"}, r"gnsspos\.load"),
    ],
)
def test_a_wrong_call_says_what_is_wanted(arguments, words):
    with pytest.raises(OptionError, match=words):
        plot(**{"results": made_result()} | arguments)


def test_a_trajectory_of_another_day_gives_both_spans():
    truth = moving_result().reference
    with pytest.raises(GnssposError, match=r"covers 2021-03-02T.* of 2021-03-01T"):
        plot(moving_result(), reference=replace(truth, time_ns=truth.time_ns + 86_400 * 10**9))
