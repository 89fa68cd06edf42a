"""Web pages and Excel's XML, which many agencies export under the name .xls."""

import io
import re
from html.parser import HTMLParser

from defusedxml import DefusedXmlException, ElementTree

from hivbayes.errors import InputError
from hivbayes.tables.grid import MAX_COLUMNS, Grid, Percent, Stored, check_size, trim
from hivbayes.tables.numbers import readings
from hivbayes.tables.periods import parse_period

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


def is_markup(text: str) -> bool:
    return bool(
        re.match(r"\s*<(!doctype|!--|html|\?xml|table|head|meta|body|div|style|workbook)", text, re.I)
    )


def read_markup(text: str) -> dict[str, Grid]:
    """Each sheet or table under its name."""
    try:
        sheets = _sheets(text) if re.search(r"<(\w+:)?Workbook\b", text[:5000]) else _Page.tables(text)
    except (ElementTree.ParseError, DefusedXmlException, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("the XML is damaged. Open it and save it as CSV or xlsx.") from None
    if not any(any(map(any, rows)) for rows in sheets.values()):
        raise InputError("holds a web page or XML with no table in it. Save the table as CSV or xlsx.")
    return {
        name: Grid(rows, list(range(1, len(rows) + 1)), [f"Read from the XML or HTML table {name!r}."])
        for name, rows in sheets.items()
    }


class _Sheet:
    """Rows that are filled cell by cell. As in a workbook, only a label or a year is repeated down."""

    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self._width = 0
        self._above: dict[
            int, tuple[int, str]
        ] = {}  # by column: the last row that a cell spans, and its text

    def start_row(self, number: int = 0) -> None:
        check_size(max(number, len(self.rows)) - 1, self._width)
        self.rows += [[] for _ in range(max(1, number - len(self.rows)))]

    def add(self, cell: str, across: int, down: int, column: int = 0) -> None:
        row = self.rows[-1]
        self._width = max(self._width, max(column, len(row)) + across)
        check_size(len(self.rows) - 1, self._width - 1)
        while (span := self._above.get(len(row), (0, "")))[0] >= len(self.rows) or len(row) < column - 1:
            row.append(span[1] if span[0] >= len(self.rows) else "")
        label = not readings(cell) or (parse_period(cell) and not any(map(readings, row)))
        for offset in range(across if down > 1 else 0):
            self._above[len(row) + offset] = len(self.rows) + down - 1, cell if label and not offset else ""
        row += [cell, *[""] * (across - 1)]

    def padded(self) -> list[list[str]]:
        width = max(map(len, self.rows), default=0)
        return [row + [""] * (width - len(row)) for row in self.rows]


def _sheets(text: str) -> dict[str, list[list[str]]]:
    sheets: dict[str, list[list[str]]] = {}
    sheet, percent = _Sheet(), set()
    for _, node in ElementTree.iterparse(io.StringIO(text.lstrip())):
        if node.tag == f"{_SS}Style":
            formats = "".join(part.get(f"{_SS}Format", "") for part in node)
            percent |= {node.get(f"{_SS}ID")} if re.search("Percent|0%", formats) else set()
        elif node.tag == f"{_SS}Row":
            sheet.start_row(int(node.get(f"{_SS}Index", 0)))
            for cell in node.iterfind(f"{_SS}Cell"):
                data = cell.find(f"{_SS}Data")
                value = "" if data is None else trim("".join(data.itertext()))
                if value and data.get(f"{_SS}Type") == "Number":
                    kind = Percent if cell.get(f"{_SS}StyleID") in percent else Stored
                    value = kind(repr(float(value)).removesuffix(".0"))
                across, down = (int(cell.get(f"{_SS}Merge{way}", 0)) + 1 for way in ("Across", "Down"))
                sheet.add(value, across, down, int(cell.get(f"{_SS}Index", 0)))
            node.clear()
        elif node.tag == f"{_SS}Worksheet":
            sheets[node.get(f"{_SS}Name", str(len(sheets) + 1))], sheet = sheet.padded(), _Sheet()
    return sheets


class _Page(HTMLParser):
    """Text before a table becomes its titles, and text after the last one its footnotes."""

    def __init__(self) -> None:
        super().__init__()
        self._sheets: list[_Sheet] = []
        self._open: list[_Sheet] = []
        self._text: list[str] = []
        self._prose: list[str] = []
        self._cell: tuple[int, int] | None = None
        self._hidden = False

    @classmethod
    def tables(cls, text: str) -> dict[str, list[list[str]]]:
        page = cls()
        page.feed(text)
        page.close()
        page._flush()
        if page._sheets:
            page._sheets[-1].start_row()
            page._add_prose(page._sheets[-1])
        return {str(number): sheet.padded() for number, sheet in enumerate(page._sheets, 1)}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._hidden = tag in ("script", "style")
        if tag in ("table", "tr", "td", "th") or (tag in ("p", "div", "br", "h1", "h2") and not self._cell):
            self._flush()
        if tag == "table":
            self._sheets.append(_Sheet())
            self._open.append(self._sheets[-1])
        elif self._open and (tag == "tr" or (tag in ("td", "th") and not self._open[-1].rows)):
            self._add_prose(self._open[-1])
            self._open[-1].start_row()
        if self._open and tag in ("td", "th"):
            spans = (dict(attrs).get(name) or "" for name in ("colspan", "rowspan"))
            across, down = (max(int(span), 1) if span.isdecimal() else 1 for span in spans)
            self._cell = min(across, MAX_COLUMNS), down
        # A raised digit is a footnote's mark, and must not join the number before it.
        self._text.append({"br": " ", "sup": "\0"}.get(tag, ""))

    def handle_endtag(self, tag: str) -> None:
        self._hidden = False
        if tag in ("table", "tr", "td", "th", "caption", "title"):
            self._flush()
        if tag == "table" and self._open:
            self._open.pop()
        self._text.append("\1" if tag == "sup" else "")

    def handle_data(self, data: str) -> None:
        self._text.append("" if self._hidden else data)

    def _flush(self) -> None:
        text = trim(" ".join(re.sub("\0[^\1]*\1?", "*", "".join(self._text)).split()))
        if self._cell and self._open:
            self._open[-1].add(text, *self._cell)
        elif text:
            self._prose.append(text)
        self._text, self._cell = [], None

    def _add_prose(self, sheet: _Sheet) -> None:
        for text in self._prose[-20:]:
            sheet.start_row()
            sheet.add(text, 1, 1)
        self._prose = []
