"""The house style at a journal's column widths, and the last touches that make a figure's text fit."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, LogLocator, NullFormatter

from hivbayes.errors import unknown_name
from hivbayes.plotting.fonts import MAIN_FAMILY, families_for
from hivbayes.plotting.marks import COLOURS, WIDTHS_MM, JournalFigure, chosen_width, legend, tick_number

_FONT_POINTS = {"double": 8, "single": 7}
_MOST_TITLE_LINES = 3
_MOST_LEGEND_COLUMNS = 6
_MOST_LABEL_LETTERS = 200
_STYLE: dict[str, Any] = {
    "font.family": MAIN_FAMILY,
    "font.size": _FONT_POINTS["double"],
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # so that text is as wide in every format
    "pdf.fonttype": 42,
    "svg.hashsalt": "hivbayes",
    "savefig.dpi": 300,
}


@contextmanager
def journal_style(width: str = "double") -> Iterator[None]:
    """Draw and save within this. The user's own Matplotlib settings have no say."""
    if width not in WIDTHS_MM:
        raise unknown_name("figure width", width, WIDTHS_MM)
    token = chosen_width.set(width)
    try:
        with mpl.style.context(["default", _STYLE | {"font.size": _FONT_POINTS[width]}]):
            yield
    finally:
        chosen_width.reset(token)


def finish(figure: Figure) -> None:
    """Give every letter a font, fit the labels and the legend to the width, and fix the layout."""
    FigureCanvasAgg(figure)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            _plain_log_ticks(axis)
            axis.get_ticklabels()  # gives the ticks their texts
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(re.sub(r"[\0-\t\v-\x1f]", " ", text.get_text()))
    families, missing = families_for("".join(text.get_text() for text in texts))
    if missing or len(families) > 1:
        mpl.rcParams["font.family"] = families
        for text in texts:
            text.set(
                fontfamily=families, text=text.get_text().translate(dict.fromkeys(map(ord, missing), "□"))
            )
    _fit_legend(figure)
    _fit_tick_labels(figure)
    _fit_titles(figure, laid_out=False)
    _lay_out(figure)
    if _fit_titles(figure, laid_out=True):
        _lay_out(figure)
    figure.set_layout_engine(None)
    if isinstance(figure, JournalFigure):
        figure.settings = {name: mpl.rcParams[name] for name in _STYLE}  # type: ignore[index]


def _lay_out(figure: Figure) -> None:
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def _plain_log_ticks(axis: Axis) -> None:
    """Matplotlib writes powers of ten as formulas, which are off so that a label's $ stays a $."""
    if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
        axis.set_minor_formatter(NullFormatter())
    if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else (1, 1.5, *range(2, 10))))
        axis.set_major_formatter(FuncFormatter(tick_number))


def _fit_legend(figure: Figure) -> None:
    if len(figure.legends) != 1 or figure.legends[0].get_gid() != "shared":
        return
    entries = len(figure.legends[0].texts)
    for columns in sorted({math.ceil(entries / rows) for rows in range(1, entries + 1)}, reverse=True):
        figure.legends[0].remove()
        legend(figure, min(columns, _MOST_LEGEND_COLUMNS))
        if figure.legends[0].get_window_extent().width <= 0.97 * figure.bbox.width:
            break
    for text in figure.legends[0].texts:
        _wrap(text, 0.85 * figure.bbox.width)
    # A long legend takes its room from the page, not from the data.
    spare = figure.legends[0].get_window_extent().height / figure.dpi - 0.35
    figure.set_figheight(figure.get_figheight() + max(spare, 0))


def _fit_tick_labels(figure: Figure) -> None:
    """Names along y get two lines and two fifths of a panel's width at most."""
    for axes in figure.axes:
        grid = axes.get_gridspec()
        room = figure.bbox.width * (0.4 if grid is None or grid.ncols == 1 else 0.3)
        labels = axes.get_yticklabels()
        if [label for label in labels if len(label.get_text()) > 12 and _wrap(label, room, 2)]:
            axes.set_yticks(axes.get_yticks(), [label.get_text() for label in labels])


def _fit_titles(figure: Figure, laid_out: bool) -> bool:
    """Wrap what is longer than its panel. Before the layout, a panel has its share of the page."""
    changed = False
    for axes in figure.axes:
        grid = axes.get_gridspec()
        rows, columns = (grid.nrows, grid.ncols) if grid else (1, 1)
        box = axes.get_window_extent()
        width = box.width * 1.05 if laid_out else figure.bbox.width / columns
        height = box.height if laid_out else figure.bbox.height / rows
        titles = [text for text in axes.get_children() if isinstance(text, Text) and text not in axes.texts]
        for text, room in (
            *((text, width) for text in (*titles, axes.xaxis.label)),
            (axes.yaxis.label, height),
        ):
            changed |= _wrap(text, room)
    return changed


def _wrap(text: Text, room: float, most_lines: int = _MOST_TITLE_LINES) -> bool:
    """Break `text` into lines no longer than `room` pixels, and say whether it changed."""
    before = text.get_text()
    if not before:
        return False
    figure: Any = text.get_figure(root=True)
    renderer = figure.canvas.get_renderer()

    def fits(line: str) -> bool:
        return renderer.get_text_width_height_descent(line, text.get_fontproperties(), False)[0] <= room

    if all(map(fits, before.split("\n"))):
        return False
    lines = list(_lines(" ".join(before.split())[:_MOST_LABEL_LETTERS], fits))
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [lines[most_lines - 1][:-1] + "…"]
    text.set_text("\n".join(lines))
    return True


def _lines(text: str, fits: Callable[[str], bool]) -> Iterator[str]:
    line = ""
    for word in text.split(" "):
        if line and not fits(f"{line} {word}"):
            yield line
            line = ""
        line = f"{line} {word}".lstrip()
        while len(line) > 1 and not fits(line):
            cut = next((end for end in range(2, len(line)) if not fits(line[:end])), len(line)) - 1
            yield line[:cut]
            line = line[cut:]
    yield line
