"""Open a file and unpack it, within limits. Formats are told by content, never by extension."""

import bz2
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from io import BufferedReader, BytesIO, RawIOBase
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from lifechain.errors import InputError

MOST_BYTES = 500_000_000
MOST_UNPACKED = 500_000_000
MOST_MEMBERS = 10_000
#: A text file of more than `LARGE` bytes is filtered as it is read, and may have `MOST_STREAMED`.
LARGE = 20_000_000
MOST_STREAMED = 5_000_000_000
_LONGEST_LINE = 10_000_000

_SELECT = "Split it; or, if it is text, select rows by a column, as in year=2000."
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError


class Member(NamedTuple):
    """A file, or one of an archive's files, which then has a `name`."""

    place: str
    name: str | None
    load: Callable[[], bytes]


def members(source: Any) -> list[Member]:
    """What a path or an open file holds. A workbook or a NumPy archive is one member."""
    place, content = _content(source)
    content = _unpacked(content, place)
    if not is_zip(content):
        return [Member(place, None, lambda: content)]
    archive = open_zip(content, place)
    names = [n for n in archive.namelist() if not n.endswith("/") and not _is_hidden(n)]
    if is_workbook(archive) or is_numpy(archive):
        return [Member(place, None, lambda: content)]
    if not names:
        raise InputError(f"{place} is an empty archive. Pass one that holds a table.")
    return [Member(f"{place}, file {n}", n, partial(_extract, archive, n, place)) for n in names]


class LargeFile(NamedTuple):
    """`head` is a copy of the start of `stream`, which is unpacked as it is read."""

    place: str
    facts: dict[str, str]
    head: bytes
    stream: IO[bytes]


def large_stream(source: Any, head: int) -> LargeFile | None:
    """The file on disk if it is large, or the one large file in its archive."""
    if not isinstance(source, str | os.PathLike):
        return None
    path, place, facts = os.path.expanduser(source), os.fspath(source), {}
    with ExitStack() as opened, suppress(*_DAMAGE, ValueError):  # `members` says what is wrong
        if not os.path.isfile(path):
            return None
        file: Any = opened.enter_context(open(path, "rb"))
        start = file.peek(8)
        if is_zip(start):
            archive = opened.enter_context(zipfile.ZipFile(file))
            entries = sorted(archive.infolist(), key=lambda entry: -entry.file_size)
            others = sum(entry.file_size for entry in entries[1:])
            if not entries or is_workbook(archive) or 100 * others > entries[0].file_size:
                return None  # the others are more than notes
            facts, place = {"file": entries[0].filename}, f"{place}, file {entries[0].filename}"
            file = opened.enter_context(archive.open(entries[0]))
        elif opener := _opener(start):
            file = opened.enter_context(opener(file))
        first = file.read(head)
        file.seek(LARGE)
        if file.read(1):
            file.seek(0)
            stream = BufferedReader(_Bounded(file, place, opened.pop_all()), 1 << 20)
            return LargeFile(place, facts, first, stream)
    return None


class _Bounded(RawIOBase):
    """A stream that refuses to go on for too long, or for too long without the end of a line."""

    def __init__(self, file: Any, place: str, opened: ExitStack) -> None:
        self._file, self._place, self._opened = file, place, opened
        self._size = self._line = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _unpacking(self._place):
            piece = self._file.read(len(buffer))
        buffer[: len(piece)] = piece
        self._size += len(piece)
        self._line = 0 if b"\n" in piece or b"\r" in piece else self._line + len(piece)
        if self._size > MOST_STREAMED or self._line > _LONGEST_LINE:
            raise InputError(
                f"{self._place} is over the limit of {MOST_STREAMED / 1e9:g} GB, or of "
                f"{_LONGEST_LINE / 1e6:g} MB in a line. Split it."
            )
        return len(piece)

    def close(self) -> None:
        self._opened.close()
        super().close()


@contextmanager
def parsing(place: str, kind: str) -> Iterator[None]:
    """Other libraries fail in many ways on a damaged file. Rust's panic is not an Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(f"Cannot read {place} as {kind}: {error}. Save it again.") from None


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    return "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= names


def is_numpy(archive: zipfile.ZipFile) -> bool:
    return {PurePosixPath(name).suffix for name in archive.namelist()} == {".npy"}


def open_zip(content: bytes, place: str) -> zipfile.ZipFile:
    """The archive, if its stated sizes are in bounds; `zipfile` never reads beyond them."""
    with _unpacking(place):
        archive = zipfile.ZipFile(BytesIO(content))
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"{place} holds more than {MOST_MEMBERS:,} files. Extract those you need.")
    _check_unpacked(sum(entry.file_size for entry in archive.infolist()), place)
    return archive


def _content(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "read"):
        place, content = str(getattr(source, "name", "The file")), _from_open_file(source)
    elif isinstance(source, str | os.PathLike):
        place, content = os.fspath(source), _from_disk(source)
    else:
        raise InputError(f"Pass a path, an open file or a DataFrame, not {type(source).__name__}.")
    _check_size(len(content), place)
    return place, content


def _from_open_file(file: Any) -> bytes:
    try:
        content = file.read(MOST_BYTES + 1)
    except UnicodeError as error:  # it was opened as text, in another encoding than its own
        if not (hasattr(file, "buffer") and file.seekable()):
            raise InputError(f"Cannot read the file: {error}. Open it in binary mode.") from None
        file.buffer.seek(0)
        content = file.buffer.read(MOST_BYTES + 1)
    return content.encode(errors="replace") if isinstance(content, str) else content


def _from_disk(source: str | os.PathLike[str]) -> bytes:
    if "://" in str(source):
        raise InputError(f"{source} is an address. Download the file, and pass its path.")
    try:
        path = Path(os.path.expanduser(source))
        _check_size(path.stat().st_size, str(source))
        with path.open("rb") as file:
            return file.read() if path.is_file() else _up_to(file, MOST_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(source)[:300]}: {reason}. Check the path.") from None


def _up_to(file: Any, most: int) -> bytes:
    content = BytesIO()
    while content.tell() <= most and (piece := file.read(1 << 22)):
        content.write(piece)
    return content.getvalue()


def _opener(content: bytes) -> Any:
    return next((opener for magic, opener in _STREAMS.items() if content.startswith(magic)), None)


def _unpacked(content: bytes, place: str) -> bytes:
    if (opener := _opener(content)) is None:
        return content
    with _unpacking(place), opener(BytesIO(content)) as stream:
        # A first pass keeps nothing, so that an oversized stream is refused in constant memory.
        size = 0
        while piece := stream.read(1 << 22):
            size += len(piece)
            _check_unpacked(size, place)
        stream.seek(0)
        return stream.read(size)


def _extract(archive: zipfile.ZipFile, name: str, place: str) -> bytes:
    with _unpacking(place), archive.open(name) as file:
        content = _up_to(file, MOST_UNPACKED)
    if _opener(content):
        raise InputError(f"{place}, file {name} is itself compressed. Extract it first.")
    return content


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)


@contextmanager
def _unpacking(place: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"Cannot unpack {place}: {error}. Fetch or pack it again.") from None


def _check_size(size: int, place: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{place} is over the limit of {MOST_BYTES / 1e6:g} MB. {_SELECT}")


def _check_unpacked(size: int, place: str) -> None:
    if size > MOST_UNPACKED:
        raise InputError(
            f"{place} unpacks to more than the limit of {MOST_UNPACKED / 1e6:g} MB. {_SELECT}"
        )
