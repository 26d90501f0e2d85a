"""Open a file and unpack it, within limits. Formats are told by content, never by extension."""

import bz2
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from lifechain.errors import InputError

MOST_BYTES = 500_000_000
MOST_UNPACKED = 500_000_000
MOST_MEMBERS = 10_000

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
    if "mimetype" in names:
        raise InputError(f"{place} is an OpenDocument file. Save it as .xlsx or CSV.")
    if not names:
        raise InputError(f"{place} is an empty archive. Pass one that holds a table.")
    return [Member(f"{place}, file {n}", n, partial(_extract, archive, n, place)) for n in names]


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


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
        place, content = str(getattr(source, "name", "The file")), source.read(MOST_BYTES + 1)
        content = content.encode() if isinstance(content, str) else content
    elif isinstance(source, str | os.PathLike):
        place, content = os.fspath(source), _from_disk(source)
    else:
        raise InputError(f"Pass a path, an open file or a DataFrame, not {type(source).__name__}.")
    _check_size(len(content), place)
    return place, content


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


def _unpacked(content: bytes, place: str) -> bytes:
    opener = next((o for magic, o in _STREAMS.items() if content.startswith(magic)), None)
    if opener is None:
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
    if content.startswith(tuple(_STREAMS)):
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
        raise InputError(f"{place} is over the limit of {MOST_BYTES / 1e6:g} MB. Split it.")


def _check_unpacked(size: int, place: str) -> None:
    if size > MOST_UNPACKED:
        raise InputError(
            f"{place} unpacks to more than the limit of {MOST_UNPACKED / 1e6:g} MB. Extract the "
            "part that you need."
        )
