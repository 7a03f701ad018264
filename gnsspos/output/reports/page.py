"""The shell of a report: sections of plain blocks, as one HTML file that needs no network.

Every block takes plain text, which is escaped on the way out.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

import jinja2
from matplotlib.figure import Figure

from gnsspos.alerts import Alert
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.plots.style import render
from gnsspos.output.text import printable
from gnsspos.version import __version__


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Headline:
    """The few figures that a reader came for: a label, a value and a remark each."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Facts:
    """Labelled lines."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Items:
    """A list, set off in colour if its items are warnings."""

    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Link:
    """A table's cell that leads to a file, by its path from the page's folder."""

    text: str
    path: str

    @property
    def address(self) -> str:
        """Quoted, so that no file's name can pass for a scheme."""
        return quote(self.path, errors="surrogateescape")


@dataclass(frozen=True)
class Table:
    """Columns whose cells all begin with a number are set to the right. A long table is folded."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    caption: str = ""

    @property
    def numeric(self) -> list[bool]:
        """For each column: whether it holds numbers."""
        return [
            all(_is_number(row[place]) for row in self.rows if row[place])
            for place in range(len(self.header))
        ]


@dataclass(frozen=True)
class Picture:
    """A figure, or a PNG that is already drawn."""

    figure: Figure | bytes
    caption: str

    @property
    def source(self) -> str:
        """The image itself, as an address."""
        png = self.figure if isinstance(self.figure, bytes) else render(self.figure)
        return "data:image/png;base64," + base64.b64encode(png).decode()


@dataclass(frozen=True)
class Command:
    """A line to copy into a terminal."""

    text: str


Block = Paragraph | Headline | Facts | Items | Table | Picture | Command


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


def write_page(path: PathLike, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    """Write a report, whole or not at all."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gnsspos.output.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) in (str, Alert) else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.blocks],
        version=__version__,
    )
    write_text(path, page)


def _is_number(cell: str | Link) -> bool:
    if isinstance(cell, Link):
        return False
    try:
        float(cell.split(" ")[0].rstrip("%").replace(",", "").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return False
    return True
