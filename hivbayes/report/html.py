"""Sections as a page, with each figure and table also as files."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hivbayes.plotting.fonts import east_asian, small_font
from hivbayes.report.figures import encode, image_address
from hivbayes.report.tables import printed, to_latex
from hivbayes.results import Section
from hivbayes.results.spreadsheet import to_csv
from hivbayes.sampling.progress import stage

PAGE = "report.html"
_MOST_ROWS_SHOWN = 200
_MOST_ROWS_OPEN = 12


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("hivbayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _draw(sections: Sequence[Section], width: str, simulated: bool) -> list[dict[str, bytes]]:
    plots, drawn = [plot for section in sections for plot in section.plots], []
    with stage("Drawing the figures", len(plots)) as advance:
        for plot in plots:
            drawn.append(encode(plot, width, simulated))
            advance()
    return drawn


def publish(
    template: str, sections: Sequence[Section], width: str, simulated: bool, **values: Any
) -> dict[str, bytes]:
    """The page and its files by name. Figures and tables are numbered in the order of the page."""
    files: dict[str, bytes] = {}
    figures: list[dict[str, Any]] = []
    tables: list[dict[str, Any]] = []
    parts, drawn = [], iter(_draw(sections, width, simulated))
    for section in sections:
        first_figure, first_table = len(figures), len(tables)
        for plot in section.plots:
            encoded, number = next(drawn), len(figures) + 1
            stem = f"figures/{plot.name}"
            stem += f"-{number}" if f"{stem}.png" in files else ""
            files |= {f"{stem}.{ending}": content for ending, content in encoded.items()}
            image = image_address(encoded)
            figures.append({"number": number, "caption": plot.caption, "stem": stem, "image": image})
        for caption, table in section.tables.items():
            if table.empty:
                continue
            stem = f"tables/table-{len(tables) + 1}"
            files |= {f"{stem}.csv": to_csv(table), f"{stem}.tex": to_latex(table, caption)}
            headers, rows, right = printed(table.head(_MOST_ROWS_SHOWN))
            tables.append(
                {"number": len(tables) + 1, "caption": caption, "stem": stem, "length": len(table)}
                | {"headers": headers, "rows": rows, "right": right, "open": len(table) <= _MOST_ROWS_OPEN}
            )
        parts.append(
            {"title": section.title, "text": section.text}
            | {"figures": figures[first_figure:], "tables": tables[first_table:]}
        )
    layout = _templates().get_template(template)
    page = layout.render(sections=parts, width=width, font="", **values)
    if letters := east_asian(page):
        font = base64.b64encode(small_font(letters)).decode()
        page = layout.render(sections=parts, width=width, font=font, **values)
    return files | {PAGE: page.encode()}
