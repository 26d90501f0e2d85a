"""Find a text file's encoding and separator, and split it into rows."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from io import BytesIO, TextIOWrapper
from itertools import islice
from typing import Any

from lifechain.errors import InputError
from lifechain.io.detect.shape.cells import is_number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030", "cp949"]
_PACKED = re.compile(r"(?i),[a-z_]+\\time")
_FLAG = re.compile(r"(?<=[\d:]) [a-z]+ *$")
_FOREIGN = {
    b"%PDF": "a PDF",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
    b"<!doctype html": "a web page, perhaps from a download that failed",
    b"<html": "a web page, perhaps from a download that failed",
}


def encoding_of(content: bytes, place: str, given: str | None) -> str:
    for magic, kind in _FOREIGN.items():
        if content[:100].lstrip().lower().startswith(magic.lower()):
            raise InputError(f"{place} is {kind}. Pass the table as CSV or .xlsx, or a DataFrame.")
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if marked or given:
        return marked or str(given)
    if b"\0" in (head := content[:4000]):
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 40:
            raise InputError(f"{place} is not text. Pass CSV, plain text or an .xlsx workbook.")
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii():
        return "utf-8"
    decoded = content.decode(errors="replace")
    stray = decoded.count("\ufffd")
    sound = len(decoded) - stray - len(decoded.encode("ascii", "ignore"))
    return "utf-8" if sound >= 2 * stray else _code_page(content)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _errors(encoding: str) -> str:
    """A stray byte comes from an edit in an older program, and is in its code page."""
    codecs.register_error("lifechain.western", _as_western)
    return "lifechain.western" if not encoding.startswith(("utf-16", "utf-32")) else "strict"


def _code_page(content: bytes) -> str:
    words = list(islice(re.finditer(rb"[\x80-\xff][A-Za-z\x80-\xff ]{0,60}", content), 500))
    sample = b" ".join(content[max(word.start() - 20, 0) : word.end()] for word in words)
    # Among digits a detector has little to go on, and lone accents are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x80-\x8a][a-z]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    tries = (from_bytes(sample, cp_isolation=pages).best() for pages in (_CODE_PAGES, None))
    best = next(filter(None, tries), None)
    return best.encoding if best else "cp1252"  # labels may be garbled, but never a number


def separator_of(content: bytes, encoding: str) -> str:
    """The separator: a space for any run of blanks, and "" if there is one column."""
    head = content[:200_000].decode(encoding, "ignore")
    if declared := re.match(r'"?sep=(.)"?\s', head):
        return declared[1]
    lines = re.sub(r'"[^"]*"', lambda m: "0" if re.search(r"\d", m[0]) else "a", head).splitlines()
    lines = list(islice(filter(re.compile(r"\d").search, lines), 300))
    words = [re.sub(r"\d+ [A-Za-z]{3,9} \d{4}\b", "a", line).split() for line in lines]  # no dates
    figures = [sum(is_number(word) and not word.endswith(",") for word in row) for row in words]
    spaced = sum(count > max(1, len(row) / 2) for count, row in zip(figures, words, strict=True))
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    if spaced > len(lines) / 2:  # then any commas lie within numbers
        counts[","] = 0
    most = max(counts.values())
    if most > len(lines) / 2 or most > max(spaced, sum(map(is_number, lines))):
        return next(mark for mark, count in counts.items() if count >= 0.6 * most)
    if not lines:
        return max(",;\t", key=head.count)
    return " " if sum(len(row) > 1 for row in words) > len(lines) / 2 or spaced else ""


def rows_of(
    content: bytes, encoding: str, separator: str, place: str
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    return streamed_rows(BytesIO(content), content, encoding, separator, place)


def words_of(content: bytes) -> Iterator[tuple[int, list[str]]]:
    """The same, far quicker, for ASCII that has blanks between its cells and no quotes."""
    return enumerate(map(str.split, TextIOWrapper(BytesIO(content), "ascii")), 1)


def streamed_rows(
    stream: Any, content: bytes, encoding: str, separator: str, place: str
) -> Iterator[tuple[int, list[str]]]:
    """The rows of a stream, of which `content` is all or the start."""
    lines: Iterator[str] = TextIOWrapper(stream, encoding, _errors(encoding))
    if not (isinstance(stream, BytesIO) and content.isascii()):
        lines = map(partial(unicodedata.normalize, "NFC"), lines)
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    rows = _parsed(lines, encoding, separator, place)
    return _unpacked(rows) if _PACKED.search(content[:8000].decode(encoding, "ignore")) else rows


def _parsed(
    lines: Iterator[str], encoding: str, separator: str, place: str
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    ended = 0
    try:
        for row in reader:
            if reader.line_num > ended + 1 and _swallowed_rows(row, separator):
                raise csv.Error("a quotation mark is never closed")
            yield ended + 1, row
            ended = reader.line_num
    except csv.Error as error:
        raise InputError(f"{place}, line {ended + 1}: {error}. Check its quotes.") from None
    except UnicodeError as error:
        raise InputError(f"{place} is not all {encoding}: {error}. Pass encoding=.") from None


def _unpacked(rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """Eurostat joins a row's labels by commas, and flags figures by letters, as in ``0.3 ep``."""
    packed = None
    for line, row in rows:
        if packed is None:
            packed = next((j for j, cell in enumerate(row) if _PACKED.search(cell)), None)
        if packed is not None and packed < len(row):
            labels = row[packed].partition("\\")[0].split(",")
            row = [_FLAG.sub("", cell) for cell in row]
            row[packed : packed + 1] = labels
        yield line, row


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of numbers, and so is no footnote."""
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    split = [line.replace('"', "").split(separator or None) for line in inner]
    return any(sum(map(is_number, cells)) >= max(len(cells) / 2, 1) for cells in split) or (
        row[-1].endswith("\n") and any(map(is_number, row[-1].split(separator or None)))
    )
