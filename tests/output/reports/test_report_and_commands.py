import shlex
import subprocess
import sys
import tarfile
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from made_results import HOSTILE, POINT, made_result, moving_result, phase_result
from matplotlib.figure import Figure
from shared_data import ROOT

from gnsspos import Solution
from gnsspos.cli import main
from gnsspos.cli.reporting import deliver
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.output.files import SUFFIXES, save, save_all
from gnsspos.output.netcdf.loading import read
from gnsspos.output.plots import style
from gnsspos.output.reports import solution as report
from gnsspos.output.reports.command_line import solve_command
from gnsspos.output.reports.summary import summarise
from gnsspos.tables.observations import Station
from gnsspos.tables.results import InputFile

LOGS = [str(ROOT / "data" / name) for name in ("site.obs.gz", "site.nav.gz")]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []

    def after(self, label, count=1):
        place = len(self.texts) - self.texts[::-1].index(label)
        return self.texts[place : place + count]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plotted(monkeypatch):
    """The kinds that a report asks for. Blank figures stand in, because drawing takes seconds."""
    kinds = []
    monkeypatch.setattr(report, "plot", lambda _, kind, **__: kinds.append(kind) or Figure((1, 1)))
    return kinds


def run(*words, status=0):
    outcome = CliRunner().invoke(main, words, catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


def test_one_solve_writes_every_suffix():
    run("solve", *LOGS, "--systems", "GE", *(f"-oout{suffix}" for suffix in SUFFIXES))
    starts = {path.suffix: path.read_bytes()[:5] for path in Path().iterdir()}
    assert starts == {
        **dict.fromkeys((".gpx", ".kml", ".svg"), b"<?xml"),
        ".csv": b"time,",
        ".nc": b"\x89HDF\r",
        ".pos": b"% pro",
        ".nmea": b"$GNRM",
        ".geojson": b'{"typ',
        ".png": b"\x89PNG\r",
        ".pdf": b"%PDF-",
        ".html": b"<!DOC",
        ".clk": b"     ",
        ".json": b'{\n  "',
    }
    addresses = Page("out.html").addresses
    assert sum(address.startswith("data:image/png") for address in addresses) >= 7
    assert all(address.startswith(("data:", "#")) for address in addresses)


def test_the_report_leads_with_the_answer_and_accounts_for_the_data(plotted):
    result = made_result(reference=POINT)
    time_ns = result.track.time_ns + 600 * 10**9 * (np.arange(40) >= 30)
    save(replace(result, track=replace(result.track, time_ns=time_ns)), "out.html")
    page = Page("out.html")
    assert page.after("Latitude", 2) == ["33.5000018 S", "± 0.62 m (95%)"]
    assert page.after("Deg, min, sec") == [
        "33° 30\u2032 00.0065\u2033 S, 70° 14\u2032 59.9942\u2033 W"
    ]
    assert page.after("Altitude")[0].startswith("490.54 m above sea level")
    assert page.after("Inside")[0].startswith(
        f"{summarise(result)['reference']['inside_95']:.1%} of"
    )
    assert page.after("Frame") == ["WGS 84, at 2021-03-01T00:29:30 GPS time"]
    assert page.after("Error") == ["east 0.150, north -0.200, up 0.300 m; 3D 0.391 m"]
    assert page.after("Warnings", 2) == ["a warning", "Plots"]
    assert page.after("below mask", 6) == ["40", "14.3%", "0", "0", "0", "40"]
    assert page.after("Length", 3) == ["2021-03-01T00:14:30", "2021-03-01T00:25:00", "10.5 min"]
    assert page.after("Size (ms)", 4) == ["Kind", "2021-03-01T00:10:00", "+1", "ranges"]
    assert plotted == [
        "convergence",
        "scatter",
        "residuals",
        "strength",
        "sky",
        "satellites",
        "clock",
    ]


def test_the_report_shows_doubt_first_and_the_phase(plotted):
    save(phase_result(), "out.html")
    page = Page("out.html")
    assert page.after("Position")[0].startswith("5 of 39 positions are doubtful")
    assert page.after("Phase arcs") == ["7, of which 1 start at a cycle slip"]
    assert page.after("G11", 7)[:3] + page.after("G11", 7)[5:] == ["39", "0", "45.0", "1", "57%"]
    assert {"phase", "arcs", "zenith"} <= set(plotted)


def test_plot_lays_another_programs_file_beside_a_solution(plotted):
    save_all(moving_result(), ["a.nc", "other.pos"])
    run("plot", "a.nc", "other.pos", "-o", "out.html")
    assert plotted[:4] == ["track", "speed", "convergence", "scatter"]
    assert "not a gnsspos solution" in run("plot", "other.pos", "-o", "out.png", status=1)


def test_text_from_a_log_stays_text(plotted):
    attack = "<script>alert(1)</script>{{ 7*7 }}"
    inputs = (InputFile(attack, "observation", "ab"),)
    save(
        made_result(station=Station(HOSTILE, attack), warnings=(attack,), inputs=inputs), "out.html"
    )
    page = Page("out.html")
    assert not {"script", "b"} & page.tags
    assert page.texts.count(attack) == 3


def test_the_reports_command_reproduces_the_solution():
    flags = "--motion free --errors white --mask 12.5 --exclude G05,E11 --no-reject --restart 90s"
    run("solve", *LOGS, *flags.split(), "--reference=-33,-70,5", "-o", "first.nc")
    first = read("first.nc")
    run(*shlex.split(solve_command(first))[1:], "-o", "second.nc")
    second = read("second.nc")
    assert second.options == first.options != Options()
    np.testing.assert_array_equal(second.track.ecef_m, first.track.ecef_m)
    np.testing.assert_allclose(second.reference.ecef_m, first.reference.ecef_m, rtol=0, atol=1e-4)


def test_the_command_names_an_archive_once():
    inputs = tuple(InputFile(f"my day.zip:site.{end}", end, "ab") for end in ("obs", "nav"))
    command = solve_command(made_result(inputs=inputs, options=Options()))
    assert command == "gnsspos solve 'my day.zip'"


@pytest.mark.parametrize(
    ("name", "mode"), [("a.tar", "w"), ("a.tar.gz", "w:gz"), ("a.tgz", "w:gz")]
)
def test_the_command_names_a_tar_archive_and_not_its_members(name, mode):
    with tarfile.open(name, mode) as archive:
        for log in LOGS:
            archive.add(log, Path(log).name)
    run("solve", name, "--errors", "white", "-o", "packed.nc")
    assert solve_command(read("packed.nc")) == f"gnsspos solve {name} --errors white"


def test_plot_passes_its_options_on(monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save_figure", lambda figure, _: figures.append(figure))
    for name in ("a.nc", "b.nc"):
        save(made_result(), name)
    run(*shlex.split("plot a.nc b.nc --reference header --threshold 5 --log-time -o out.png"))
    assert figures[0].get_suptitle() == "SITE: error against the header's position"
    keys = [text.get_text() for text in figures[0].legends[0].get_texts()]
    assert keys[:2] == ["a.nc", "b.nc"]
    assert keys[-1].startswith("within 5 m")
    assert figures[0].axes[0].get_xscale() == "symlog"


def test_plot_warns_of_an_option_that_its_kind_ignores(monkeypatch):
    monkeypatch.setattr(style, "save_figure", lambda *_: None)
    save(made_result(), "a.nc")
    assert "--satellite has no effect" in run("plot", "a.nc", "--satellite=G05", "-oa.png")
    assert not run("plot", "a.nc", "--kind=residuals", "--satellite=G05", "-oa.png")


def test_a_kind_that_does_not_suit_costs_no_other_file():
    with pytest.raises(GnssposError, match="no carrier phase"):
        save_all(made_result(), ["a.png", "a.csv"], "arcs")
    assert list(Path().iterdir()) == [Path("a.csv")]


def test_plot_reports_on_several_solutions(plotted):
    save(made_result(), "a.nc")
    save(moving_result(), "b.nc")
    run(*shlex.split("plot a.nc b.nc --kind sky --label parked --label driven -o out.html"))
    assert {"Position: parked", "Data quality: driven"} <= set(Page("out.html").texts)
    assert plotted[:4] == ["sky", "sky", "track", "speed"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("a.nc", 2, "--show"),
        ("a.nc -o out.csv", 2, ".png .svg .pdf .html"),
        ("a.nc -o out.png --reference 1,2", 2, "not three numbers"),
        ("absent.nc -o out.png", 1, "no such file"),
        ("a.nc --show", 1, "cannot open a window"),
    ],
)
def test_plot_refuses_clearly(words, status, message, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.figure", lambda _: Figure())  # as with no display
    save(made_result(), "a.nc")
    assert message in run("plot", *words.split(), status=status)
    assert list(Path().iterdir()) == [Path("a.nc")]


def test_a_warning_cannot_steer_the_terminal(capsys):
    solution = Solution(**vars(replace(made_result(), warnings=("a\x1b]0;b\x07\rc.obs is cut.",))))
    deliver(solution, (), as_json=False, quiet=False)
    assert capsys.readouterr().err == "Warning: a\ufffd]0;b\ufffd c.obs is cut.\n"


def test_the_clocks_help_lists_only_what_applies():
    clocks, solve = run("clocks", "--help"), run("solve", "--help")
    assert all(word in clocks for word in ("--clock-h0", ".json"))
    assert all(word in solve and word not in clocks for word in ("--clock ", "--bound", ".nmea"))


def test_plots_help_imports_no_numpy():
    script = "import sys, gnsspos.cli.plot; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
