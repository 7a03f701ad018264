"""An A4 page that is filled from the top, as a figure. It takes plain text, and knows no GNSS."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from gnsspos.output.plots import style
from gnsspos.output.text import printable

WIDTH_IN, HEIGHT_IN = 210 / 25.4, 297 / 25.4
_MARGIN_IN = 0.7
_TEXT_IN = WIDTH_IN - 2 * _MARGIN_IN
_LABEL_IN, _KEY_IN = 1.05, 1.7
_LEADING = 1.38
_DIM, _TINT, _ALARM = "#555555", "#EEF5FA", "#B3261E"


class Paper:
    """Each call writes under the last. Its text is `size_pt` high."""

    def __init__(self, size_pt: float) -> None:
        self.figure = style.new_figure(HEIGHT_IN, WIDTH_IN)
        self.figure.set_layout_engine("none")
        self._size_pt, self._y_in = size_pt, HEIGHT_IN - _MARGIN_IN
        self._line_in = _LEADING * size_pt / 72

    @property
    def room_in(self) -> float:
        """The height that is left."""
        return self._y_in - _MARGIN_IN

    def title(self, title: str, subtitle: str) -> None:
        """The head of the page."""
        self._put(title, 0, _fitting(title, 17, _TEXT_IN), weight="bold")
        self._y_in -= 0.31
        self._put(subtitle, 0, 10, color=_DIM)
        self._y_in -= 0.28

    def caution(self, text: str) -> None:
        """Lines that must not be missed."""
        for line in _wrapped(text, self._size_pt, _TEXT_IN / 1.15):
            self._put(line, 0, weight="bold", color=_ALARM)
            self._y_in -= self._line_in
        self._y_in -= 0.05

    def headline(self, figures: Sequence[tuple[str, str, str]]) -> None:
        """Boxes side by side, each with a label, a value and a remark."""
        height_in, gap_in, pad_in = 0.76, 0.1, 0.1
        width_in = (_TEXT_IN + gap_in) / len(figures) - gap_in
        for place, (label, value, remark) in enumerate(figures):
            x_in = place * (width_in + gap_in)
            corner = _MARGIN_IN + x_in, self._y_in - height_in
            self._add(Rectangle(corner, width_in, height_in, color=_TINT, linewidth=0))
            for text, down_in, size_pt, look in (
                (label, 0.07, 8.5, {"color": _DIM}),
                (value, 0.27, 13, {"weight": "bold"}),
                (remark, 0.55, 8.5, {"color": _DIM}),
            ):
                size_pt = _fitting(text, size_pt, width_in - 2 * pad_in)
                self._put(text, x_in + pad_in, size_pt, down_in, **look)
        self._y_in -= height_in + 0.02

    def heading(self, text: str) -> None:
        """With a rule under it."""
        self._y_in -= 0.8 * self._line_in
        self._put(text, 0, self._size_pt + 1.5, weight="bold")
        self._y_in -= 1.25 * self._line_in
        self._rule()

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Labelled lines. The label FAILED stands out."""
        for label, text in pairs:
            is_alarm = label == "FAILED"
            self._put(label, 0, color=_ALARM if is_alarm else _DIM, weight=700 if is_alarm else 400)
            for line in _wrapped(text, self._size_pt, _TEXT_IN - _LABEL_IN):
                self._put(line, _LABEL_IN)
                self._y_in -= self._line_in

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Across the page, in smaller letters if it must be."""
        columns = zip(header, *rows, strict=True)
        widths = [max(_width_in(cell, self._size_pt) for cell in each) + 0.1 for each in columns]
        scale = _TEXT_IN / sum(widths)
        for number, row in enumerate([header, *rows]):
            for place, cell in enumerate(row):
                x_in, size_pt = scale * sum(widths[:place]), self._size_pt * min(scale, 1)
                self._put(cell, x_in, size_pt, color=style.INK if number else _DIM)
            self._y_in -= self._line_in
            if not number:
                self._rule()

    def panels(self, count: int, most_in: float) -> list[Axes]:
        """Axes one above another in the room that is left, with room beside them for a key."""
        top_in, bottom_in = self._y_in - 0.2, self._y_in - min(self.room_in, most_in) + 0.35
        grid = self.figure.add_gridspec(
            count,
            left=(_MARGIN_IN + 0.65) / WIDTH_IN,
            right=(WIDTH_IN - _MARGIN_IN - _KEY_IN - 0.05) / WIDTH_IN,
            top=top_in / HEIGHT_IN,
            bottom=bottom_in / HEIGHT_IN,
            hspace=0.15,
        )
        return list(grid.subplots(sharex=True, squeeze=False)[:, 0])

    def finish_panels(self, axes: Sequence[Axes]) -> None:
        """Give what was drawn the page's small letters, and move its key beside it."""
        size_pt = min(self._size_pt, 7.5)
        if legend := axes[0].get_legend():
            names = [
                "\n".join(_wrapped(text.get_text(), size_pt, 1.25)) for text in legend.get_texts()
            ]
            handles: Any = legend.legend_handles
            corner = WIDTH_IN - _MARGIN_IN - _KEY_IN, self._y_in - 0.1
            place = {"bbox_to_anchor": corner, "bbox_transform": self.figure.dpi_scale_trans}
            axes[0].legend(handles, names, loc="upper left", **place)
        for panel in self.figure.axes:  # any colour bar among them
            panel.tick_params(labelsize=size_pt)
            for text in panel.findobj(Text):
                text.set_fontsize(size_pt)
        self.figure.align_ylabels(axes)

    def footer(self, text: str) -> None:
        """In the bottom margin."""
        self._y_in = _MARGIN_IN - 0.1
        self._put(text, 0, 7, color=_DIM)

    def _rule(self) -> None:
        ends = _MARGIN_IN, WIDTH_IN - _MARGIN_IN
        self._add(Line2D(ends, (self._y_in,) * 2, color=style.PALE, linewidth=0.6))
        self._y_in -= 0.3 * self._line_in

    def _put(
        self, text: str, x_in: float, size_pt: float = 0, down_in: float = 0, **look: Any
    ) -> None:
        size_pt = size_pt or self._size_pt
        baseline_in = self._y_in - down_in - 0.85 * size_pt / 72
        look = {"color": style.INK, "size": size_pt, "parse_math": False, **look}
        self._add(Text(_MARGIN_IN + x_in, baseline_in, printable(text), **look))

    def _add(self, artist: Any) -> None:
        artist.set_transform(self.figure.dpi_scale_trans)
        self.figure.add_artist(artist)


def _wrapped(text: str, size_pt: float, width_in: float) -> Iterator[str]:
    """Lines that fit. A word that is longer than a line is cut."""
    line = ""
    for word in text.split():
        if line and _width_in(f"{line} {word}", size_pt) > width_in:
            yield line
            line = ""
        for letter in f" {word}" if line else word:
            if _width_in(line + letter, size_pt) > width_in:
                yield line
                line = ""
            line += letter
    yield line


def _fitting(text: str, size_pt: float, width_in: float) -> float:
    """A size at which even bold letters fit."""
    return size_pt * min(1.0, width_in / (1.15 * _width_in(text, size_pt) or 1))


def _width_in(text: str, size_pt: float) -> float:
    return sum(map(_ems, printable(text))) * size_pt / 72


@lru_cache(maxsize=1024)
def _ems(letter: str) -> float:
    """A letter's advance. East Asian ones come from another font, and are square."""
    if letter >= "\u2e80":
        return 1.0
    font, measure = FontProperties(size=100), text_to_path.get_text_width_height_descent
    return float(measure(f"|{letter}|", font, False)[0] - measure("||", font, False)[0]) / 100
