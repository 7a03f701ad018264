"""Small CSV tables whose cells may hold a user's text."""

import csv
import io
from collections.abc import Iterable

from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.text import printable


def spreadsheet_text(text: str) -> str:
    """Text for a CSV's cell. A spreadsheet would run a name such as `=1+1` as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_rows(path: PathLike, rows: Iterable[Iterable[str]]) -> None:
    """Write rows of cells, quoted where they need it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())
