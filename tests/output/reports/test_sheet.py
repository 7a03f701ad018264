"""The page for a client, and the checks that it tells of."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_results import HOSTILE, POINT, made_result, moving_result, phase_result
from matplotlib.text import Text

from gnsspos.alerts import Alert
from gnsspos.errors import OptionError
from gnsspos.options import Options
from gnsspos.output.files import save_all
from gnsspos.output.plots import plot
from gnsspos.output.plots.style import styled
from gnsspos.output.reports.assurance import basis_facts, checks
from gnsspos.output.reports.summary import summarise, summary_text
from gnsspos.solution.proportion import in_proportion
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Status
from gnsspos.tables.rows import Reason


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_the_sheet_is_one_a4_page_that_says_its_datum(tmp_path):
    save_all(phase_result(), [tmp_path / "sheet.pdf"], "sheet")
    pdf = Path(tmp_path / "sheet.pdf").read_bytes()
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 1
    assert re.search(rb"/MediaBox \[ 0 0 595\.2\d* 841\.8", pdf)
    assert "not a national datum's" in words(plot(made_result(), "sheet"))
    with pytest.raises(OptionError, match="a sheet is of one solution"):
        plot([made_result()] * 2, "sheet")


def test_a_crowded_sheet_stays_within_its_margins():
    result = moving_result()
    result = replace(
        result,
        station=Station(HOSTILE * 3, "W" * 300),
        warnings=tuple(f"{n} {'a long warning ' * 60}" for n in range(9)),
        options=Options(crs="EPSG:32719"),
        rows=replace(result.rows, frame="IGS20"),
        track=replace(result.track, stay=np.arange(40) // 2 + 1),
    )
    figure = plot(result, "sheet")
    with styled():
        figure.draw_without_rendering()
        boxes = [artist.get_window_extent() for artist in figure.artists]
        plot_top = figure.axes[0].get_window_extent().y1
    width, height = figure.bbox.size
    assert max(box.x1 for box in boxes) < 0.94 * width
    assert sum(box.y0 < plot_top for box in boxes) == 1  # the footer
    assert plot_top > 0.2 * height
    for said in "UTM zone 19S", "Easting (m)", "And 5 more", "4 more warnings", "$\\frac{$":
        assert said in words(figure)


def failed(result):
    return [check.finding for check in checks(result, summarise(result)) if not check.passed]


def test_each_check_can_fail():
    good = made_result(errors=np.zeros((40, 3)), reference=POINT)
    assert failed(good) == []
    doubtful = replace(good.track, status=np.where(good.track.status, 3, Status.DOUBTFUL))
    unsolved = replace(
        good.track, ecef_m=np.where(np.arange(40)[:, None] < 8, np.nan, good.track.ecef_m)
    )
    deleted = np.where(good.rows.epoch < 8, Reason.OUTLIER, good.verdicts.reason)
    for result, finding in [
        (replace(good, track=doubtful), "contradict the stated uncertainty at 39"),
        (replace(good, track=unsolved), "80.0% of the epochs"),
        (replace(good, verdicts=replace(good.verdicts, reason=deleted)), "were outliers"),
        (made_result(errors=np.outer(np.arange(40) > 30, [9, 0, 0])), "moved the point 9.000 m"),
        (made_result(errors=np.full((40, 3), 9.0), reference=POINT), "reference is 15.588 m away"),
    ]:
        (only,) = failed(result)
        assert finding in only


def test_the_basis_tells_what_this_run_really_modelled():
    result = made_result()

    def basis(second_m, **effects):
        codes = np.column_stack([result.rows.misclosure_m[:, 0], np.full(280, second_m)])
        own = replace(result, rows=replace(result.rows, misclosure_m=codes, effects_m=effects))
        return dict(basis_facts(own, summarise(own)))

    two, one = basis(1.0, ocean_loading=np.ones(280)), basis(np.nan, ocean_loading=np.zeros(280))
    assert two["Ionosphere"] == "measured on two frequencies"
    assert one["Ionosphere"] == "one frequency, with the broadcast model"
    assert [
        "ocean" in each[key] for each in (two, one) for key in ("Modelled", "Not modelled")
    ] == [True, False, False, True]


def test_nanoseconds_and_centimetres_are_left_off_a_solution_of_metres():
    result = made_result(warnings=(Alert("coarse_clocks", "2 cm"), Alert("no_orbits", "lost")))
    early = replace(result.track, time_ns=result.track.time_ns - 81)
    assert "2021-03-01T00:00:00 to 2021-03-01T00:19:30 " in summary_text(
        replace(result, track=early)
    )
    coarse = replace(result, track=result.track.widened(np.full(40, 100.0)))
    fine = replace(result, track=result.track.widened(np.full(40, 1e-4)))
    assert (in_proportion(coarse).warnings, in_proportion(fine).warnings) == (
        ("lost",),
        ("2 cm", "lost"),
    )
