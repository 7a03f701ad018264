"""How a solution shows at Python's prompt and in a notebook."""

from html import escape

from gnsspos.output.reports.summary import summarise, summary_facts
from gnsspos.output.text import counted, place_name, printable, site_name
from gnsspos.tables.results import Result

_CELL = 'style="text-align: left"'


def one_line(result: Result) -> str:
    """The place and its sigmas."""
    summary = summarise(result)
    place = place_name(summary["lat_deg"], summary["lon_deg"], 8)
    sigmas = ", ".join("unknown" if sd is None else f"{sd:.3f}" for sd in summary["sd_enu_m"])
    return (
        f"<Solution of {site_name(result)}: {place}, {summary['height_m']:.3f} m; sigma {sigmas} m "
        f"east, north, up; {counted(summary['epochs'], 'epoch')}, {result.motion}>"
    )


def html_table(result: Result) -> str:
    """The summary, with the warnings, since the library prints none."""
    facts = [*summary_facts(result), *(("Warning", warning) for warning in result.warnings)]
    rows = (
        f"<tr><th {_CELL}>{escape(label)}</th><td {_CELL}>{escape(printable(text))}</td></tr>"
        for label, text in facts
    )
    # The classes keep MathJax from taking a name between dollar signs for a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
