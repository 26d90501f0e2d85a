"""The cells of Excel and OpenDocument workbooks, as text that means what the sheet shows.

python-calamine reads the values. It does not say which cells are shown as percentages, are errors,
or are formulas that were never calculated, so those are looked up in the sheet's XML.
"""

import datetime
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from io import BytesIO
from typing import Any, NamedTuple
from unicodedata import normalize
from xml.etree.ElementTree import Element, iterparse

from lifechain.errors import InputError
from lifechain.io.formats.sources import is_workbook, is_zip, open_zip, parsing

#: Stands, before the cell's address, for a formula that has no stored value.
UNCALCULATED = "the uncalculated formula in "
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Cell = tuple[int, int]
Check = Callable[[int, int, str], None]


class Copy(str):
    """A number that a merged cell lends to a row below its first."""


class Sheet(NamedTuple):
    rows: list[list[str]]
    uncalculated: bool
    copies: list[Cell]


@dataclass
class _Marks:
    """What a sheet's XML adds to its values. `merged` gives the last row under a cell."""

    height: int = 0
    width: int = 0
    percent: set[Cell] = field(default_factory=set)
    text: dict[Cell, str] = field(default_factory=dict)
    merged: dict[Cell, int] = field(default_factory=dict)

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)


def holds_sheets(content: bytes, place: str) -> bool:
    return content.startswith(_OLD_EXCEL) or (
        is_zip(content) and is_workbook(open_zip(content, place))
    )


def sheets_in(content: bytes, place: str, check: Check) -> dict[str, Callable[[], Sheet]]:
    """Each sheet, to be read when it is wanted. `check` refuses a size before it takes memory."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with parsing(place, "a workbook"):
        marks: dict[str, Callable[[], _Marks]] = {}
        if is_zip(content):
            archive = open_zip(content, place)
            is_excel = "content.xml" not in archive.namelist()
            marks = _excel(archive, place) if is_excel else _open_document(archive, place, check)
        book = CalamineWorkbook.from_filelike(BytesIO(content))
    return {
        sheet.name: partial(_sheet, book, sheet.name, marks.get(sheet.name, _Marks), place, check)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _sheet(book: Any, name: str, find: Callable[[], _Marks], place: str, check: Check) -> Sheet:
    with parsing(place, "a workbook"):
        marks = find()
        check(marks.height, marks.width, f"{place}, sheet {name}")
        sheet = book.get_sheet_by_name(name)
        rows = [[*map(_text, row)] for row in sheet.to_python(skip_empty_area=False)]
        marks.merged |= {first: last[0] for first, last in sheet.merged_cell_ranges or ()}
    width = max(marks.width, len(rows[0]) if rows else 0)
    rows += [[] for _ in range(marks.height - len(rows))]
    rows = [row + [""] * (width - len(row)) for row in rows]
    for i, j in marks.percent:
        if re.fullmatch(r"-?[\d.]+(e[+-]\d+)?", rows[i][j]):
            rows[i][j] = f"{Decimal(rows[i][j]).scaleb(2):f}%"
    for (i, j), text in marks.text.items():
        rows[i][j] = text
    uncalculated = any(text.startswith(UNCALCULATED) for text in marks.text.values())
    return Sheet(rows, uncalculated, _fill(rows, marks.merged))


def _fill(rows: list[list[str]], merged: dict[Cell, int]) -> list[Cell]:
    """Copy merged cells downwards, into rows that hold something else. Gives the copies."""
    copies = {
        (below, j): rows[i][j]
        for (i, j), last in merged.items()
        for below, row in enumerate(rows[i + 1 : last + 1], i + 1)
        if j < len(row) and any(cell[:1].isdigit() for cell in row)
    }
    for (i, j), text in copies.items():
        rows[i][j] = text
    return list(copies)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return _text(value / datetime.timedelta(days=1))
    return normalize("NFC", str(value))


def _elements(archive: zipfile.ZipFile, path: str, *tags: str) -> Iterator[tuple[str, Element]]:
    """The elements with these tags, in any namespace, since Strict workbooks have their own."""
    with archive.open(path) as file:
        for _, element in iterparse(file):
            if (tag := _local(element.tag)) in tags:
                yield tag, element
                element.clear()


@cache
def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _excel(archive: zipfile.ZipFile, place: str) -> dict[str, Callable[[], _Marks]]:
    paths = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in paths:
        raise InputError(f"{place} is a binary workbook, or another document. Save it as .xlsx.")
    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").lower().removeprefix("/").removeprefix("xl/")
        for _, link in _elements(archive, paths["xl/_rels/workbook.xml.rels"], "Relationship")
    }
    sheets, stale = {}, False
    for tag, element in _elements(archive, paths["xl/workbook.xml"], "sheet", "calcPr"):
        if tag == "calcPr":
            stale = element.get("fullCalcOnLoad") in ("1", "true")
        elif path := paths.get(targets.get(_attributes(element).get("id"), "")):
            sheets[element.get("name", "")] = path
    styles = _percent_styles(archive, paths["xl/styles.xml"]) if "xl/styles.xml" in paths else set()
    return {name: partial(_excel_marks, archive, p, styles, stale) for name, p in sheets.items()}


def _percent_styles(archive: zipfile.ZipFile, path: str) -> set[str]:
    formats, styles = {"9", "10"}, []  # the two that are built in
    for tag, element in _elements(archive, path, "numFmt", "cellXfs"):
        if tag == "cellXfs":
            styles = [style.get("numFmtId") for style in element]
        elif not styles and "%" in re.sub(r'"[^"]*"|[\\_*].', "", element.get("formatCode", "")):
            formats.add(element.get("numFmtId", ""))
    return {str(position) for position, number in enumerate(styles) if number in formats}


def _excel_marks(archive: zipfile.ZipFile, path: str, percent: set[str], stale: bool) -> _Marks:
    marks, formulas, i = _Marks(), {}, -1
    for _, row in _elements(archive, path, "row"):
        i, j = int(row.get("r", i + 2)) - 1, -1
        for cell in row:
            letters = (address := cell.get("r", "")).rstrip("0123456789")
            i, j = (int(address[len(letters) :]) - 1, _column(letters)) if address else (i, j + 1)
            if not (parts := {_local(part.tag): part.text for part in cell}):
                continue
            marks.reach(i, j)
            if cell.get("s") in percent:
                marks.percent.add((i, j))
            if cell.get("t") == "e":
                marks.text[i, j] = parts.get("v") or "#VALUE!"
            elif "f" in parts:
                formulas[i, j] = parts.get("v") or ("" if cell.get("t") == "str" else None)
    # XlsxWriter stores 0 for every formula, and asks the program that opens it to calculate.
    all_zero = stale and set(formulas.values()) == {"0"}
    for (i, j), value in formulas.items():
        if value is None or all_zero:
            marks.text[i, j] = f"{UNCALCULATED}{_letters(j)}{i + 1}"
    return marks


@cache
def _column(letters: str) -> int:
    return (_column(letters[:-1]) + 1) * 26 + ord(letters[-1].upper()) - 65 if letters else -1


def _letters(column: int) -> str:
    return _letters(column // 26 - 1) + chr(65 + column % 26) if column >= 0 else ""


def _open_document(
    archive: zipfile.ZipFile, place: str, check: Check
) -> dict[str, Callable[[], _Marks]]:
    """All its sheets are loaded at once, and a few bytes can repeat a cell without end."""
    sheets, marks, i = {}, _Marks(), 0
    for tag, element in _elements(archive, "content.xml", "table-row", "table"):
        if tag == "table":
            sheets[_attributes(element).get("name", "")], marks, i = marks, _Marks(), 0
            continue
        rows = range(i, i + int(_attributes(element).get("number-rows-repeated", 1)))
        i, j = rows.stop, 0
        for cell in element:
            own = _attributes(cell)
            columns = range(j, j + int(own.get("number-columns-repeated", 1)))
            j = columns.stop
            if len(cell) or own.keys() & {"value-type", "formula"}:
                marks.reach(i - 1, j - 1)
                check(marks.height, marks.width, place)
            if "percentage" in own.values():
                marks.percent.update((row, column) for row in rows for column in columns)
            if "formula" in own and "value-type" not in own and not len(cell):
                marks.text[i - 1, j - 1] = f"{UNCALCULATED}{_letters(j - 1)}{i}"
            if (span := int(own.get("number-rows-spanned", 1))) > 1:
                marks.merged[i - 1, j - 1] = i + span - 2
    return {name: partial(sheets.__getitem__, name) for name in sheets}
