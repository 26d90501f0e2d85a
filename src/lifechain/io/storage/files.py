"""`save` and `load`: the file around a record."""

import json
import os
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from lifechain.errors import InputError
from lifechain.io.storage.records import from_record, to_record
from lifechain.io.writing import atomic_write

VERSION = 1
MAX_BYTES = 500_000_000


def save(x: Any, path: str | os.PathLike[str]) -> None:
    """Save a model, a life table, `Lifespans`, a chain or a fit as JSON, with every digit.

    The file appears whole or not at all, and every later release will open it. A function or a
    class of your own is refused, because `load` never runs code.

    Examples
    --------
    >>> import lifechain as lc, pathlib, tempfile
    >>> model = lc.Frailty(lc.Gompertz(a=1e-4, b=0.1), lc.Gamma())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     lc.save(model, path)
    ...     lc.load(path) == model
    True
    """
    target = _as_path(path, "save(x, path)")
    content = to_record(x, type(x).__name__)
    if isinstance(x, dict) or not isinstance(content, dict) or content["type"].islower():
        raise InputError(
            f"save takes a model, Lifespans, a chain or a fit, not a {type(x).__name__}. For a "
            "table, use write_csv."
        )
    release = import_module("lifechain").__version__
    text = _laid_out(
        {"format": "lifechain", "version": VERSION, "release": release, "content": content}
    )
    if len(text) >= MAX_BYTES:
        raise InputError(
            f"{path} would take {len(text):,} bytes, and the limit is {MAX_BYTES:,}. For a large "
            "chain, save the model that made it, or its matrix with scipy.sparse.save_npz."
        )
    with atomic_write(target) as file:
        file.write(text + "\n")


def load(path: str | os.PathLike[str]) -> Any:
    """What `save` wrote, checked as if you had typed it in.

    A file can name only lifechain's own classes and SciPy's distributions. Nothing in it is
    imported or run.

    Examples
    --------
    >>> import lifechain as lc, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     lc.save(lc.Gompertz(a=1e-4) + lc.Constant(0.01), path)
    ...     lc.load(path)
    Gompertz(a=0.0001, b=UNKNOWN) + Constant(rate=0.01)
    """
    document = _parse(_as_path(path, "load(path)"))
    if not isinstance(document, dict) or document.get("format") != "lifechain":
        raise InputError(
            f'{path} was not written by lifechain.save: it lacks "format": "lifechain". Pass a '
            "saved file; for a table, use read."
        )
    version, content = document.get("version"), document.get("content")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{path} is in version {version} of the format, and this lifechain reads up to version "
            f"{VERSION}. Upgrade lifechain to open it."
        )
    if version not in range(1, VERSION + 1) or not isinstance(content, dict):
        raise InputError(
            f"{path} is damaged: it needs a version number and a content. Save it again."
        )
    try:
        return from_record(content, "content")
    except (InputError, RecursionError) as error:
        raise InputError(f"Cannot load {path}. {error}") from None


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file starts as JSON does, which no table does."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(1024).lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{")


def _as_path(path: Any, usage: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path is a {type(path).__name__}. Name a file, as in {usage}.")
    return Path(path).expanduser()


def _parse(path: Path) -> Any:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES:,} bytes for a saved file.")
        with path.open("rb") as file:
            raw = file.read() if path.is_file() else file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        return json.loads(raw, object_pairs_hook=_once_each)
    except UnicodeDecodeError:
        reason = "its text is not UTF-8"
    except (ValueError, RecursionError) as error:
        reason = str(error)
    raise InputError(
        f"{path} is not valid JSON ({reason}). If it was edited or cut short, save it again; if "
        "it is a table, use read."
    )


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError(f"{Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is repeated")
    return record


def _laid_out(value: Any, margin: str = "") -> str:
    """A field to a line and a column of numbers on one, so that a file can be read and compared."""
    inner = margin + "  "
    if isinstance(value, dict) and value.get("type") not in ("unknown", "number"):
        lines = [f"{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        lines = [_laid_out(item, inner) for item in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}{closing}"
