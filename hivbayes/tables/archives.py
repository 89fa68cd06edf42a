"""A look inside xlsx and ods files before they are parsed: their true size, and cells shown as percentages.

The parser lays a sheet out in full, so a tiny file with one far-off cell could exhaust memory. It
also drops number formats, and a prevalence shown as 17% is stored as 0.17.
"""

import io
import posixpath
import re
from dataclasses import dataclass, field
from zipfile import ZipFile

from defusedxml import ElementTree

from hivbayes.errors import InputError
from hivbayes.tables.grid import MAX_UNPACKED_BYTES, check_size

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>")
# As a script writes it. A formula whose value is empty text has the type "str".
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"

Places = set[tuple[int, int]]


@dataclass
class Archive:
    """An xlsx or ods file whose unpacked size is within the limit."""

    zipped: ZipFile
    _ods: dict[str, Places] = field(default_factory=dict)

    @classmethod
    def open(cls, data: bytes) -> "Archive":
        zipped = ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in zipped.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, the limit. "
                "Save only the rows and columns needed."
            )
        # A member that is longer than it declares fails its checksum.
        if zipped.testzip() is not None:
            raise InputError("the workbook is damaged. Save or download it again.")
        if "content.xml" in zipped.namelist():
            return cls(zipped, _survey_ods(zipped))
        if "xl/workbook.xml" not in zipped.namelist():
            raise InputError(
                "an archive, but not an xlsx or ods workbook. Unpack it, or save it as xlsx or CSV."
            )
        return cls(zipped)

    def survey(self, sheet: str) -> Places:
        """Check a sheet's size, and give the row and column (from 0) of its percentages."""
        if sheet in self._ods:
            return self._ods[sheet]
        styles = self._percent_styles()
        found: Places = set()
        height = width = 0
        content = self.zipped.read(self._path(sheet))
        if formula := _UNCALCULATED.search(content):
            raise InputError(
                f"{formula[1].decode()} holds a formula without its value, on the sheet {sheet!r}. "
                "Open the workbook in a spreadsheet program and save it again."
            )
        for cell in _FILLED_CELL.finditer(content):
            if not (reference := _REFERENCE.search(cell[1])):
                continue
            row, column = int(reference[2]), 0
            for letter in reference[1]:
                column = column * 26 + letter - 64
            if row > height or column > width:
                height, width = max(height, row), max(width, column)
                check_size(height - 1, width)
            if styles and (style := _STYLE.search(cell[1])) and int(style[1]) in styles:
                found.add((row - 1, column - 1))
        return found

    def _path(self, sheet: str) -> str:
        book = ElementTree.fromstring(self.zipped.read("xl/workbook.xml"))
        entry = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == sheet)
        link = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(self.zipped.read("xl/_rels/workbook.xml.rels"))
        target = next(node.get("Target") for node in links if node.get("Id") == link)
        return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")

    def _percent_styles(self) -> set[int]:
        if "xl/styles.xml" not in self.zipped.namelist():
            return set()
        styles = ElementTree.fromstring(self.zipped.read("xl/styles.xml"))
        # Formats 9 and 10 are built in. A sign that is quoted or escaped is mere text and scales nothing.
        formats = {"9", "10"} | {
            node.get("numFmtId")
            for node in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_].', "", node.get("formatCode", ""))
        }
        return {
            i for i, node in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if node.get("numFmtId") in formats
        }


def _survey_ods(zipped: ZipFile) -> dict[str, Places]:
    sheets: dict[str, Places] = {}
    found: Places = set()
    top = width = 0
    for _, node in ElementTree.iterparse(zipped.open("content.xml")):
        if node.tag == f"{_TABLE}table":
            sheets[node.get(f"{_TABLE}name")], found, top, width = found, set(), 0, 0
        elif node.tag == f"{_TABLE}table-row":
            bottom, left = top + int(node.get(f"{_TABLE}number-rows-repeated", 1)), 0
            for cell in node:
                right = left + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if cell.get(_VALUE_TYPE) or len(cell):
                    width = max(width, right)
                    check_size(bottom - 1, width)
                if cell.get(_VALUE_TYPE) == "percentage":
                    found.update((row, column) for row in range(top, bottom) for column in range(left, right))
                left = right
            top = bottom
            node.clear()
    return sheets
