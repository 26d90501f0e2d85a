"""Write files whole or not at all, and tables as CSV."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from lifechain.analysis.lifetime.curves import life_table
from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import LifeTable, is_cut_short
from lifechain.errors import InputError, held_warnings
from lifechain.io.detect.meaning.cause_columns import WRITTEN

#: A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that replaces `path` only when the block ends without an error.

    Text is UTF-8, with line ends as written. A link is followed, and permissions are kept.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path is {path!r}. Pass the name of a file.")
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": ""}
    kind, given = "b" if binary else "", Path(path).expanduser()
    try:
        if (descriptor := _descriptor(given)) is not None:
            sys.stdout.flush()
            with open(descriptor, "w" + kind, closefd=False, **options) as file:
                yield file
            return
        if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
            with given.open("w" + kind, **options) as file:
                yield file
            return
        target = given.resolve()
        draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("x" + kind, **options) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a file in a folder that "
            "exists, has room and that you may write to."
        ) from error


def _descriptor(path: Path) -> int | None:
    """The open stream that a path names. To open it anew would erase a log that it appends to."""
    name = os.path.abspath(path)
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name)
    return int(found[1]) if found else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def write_csv(
    table: LifeTable | Lifespans | pd.DataFrame | pd.Series, path: str | os.PathLike[str]
) -> None:
    """Save a table as CSV with all its digits. The file appears whole or not at all.

    A `LifeTable` or `Lifespans` is written so that `read` gives it back. Text that a spreadsheet
    would run as a formula, such as ``=A1``, is written after an apostrophe.

    Examples
    --------
    >>> import lifechain as lc, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flies.csv")
    ...     lc.write_csv(lc.Lifespans([12, 20, 31]), path)
    ...     lc.read(path).median
    20.0
    """
    frame = _as_frame(table)
    labelled = any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))
    frame = frame.rename(index=_inert, columns=_inert).rename_axis(index=_inert, columns=_inert)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, frame.iloc[:, position].map(_inert))
    with atomic_write(path) as file:
        frame.to_csv(file, index=labelled, lineterminator="\r\n")


def _as_frame(table: object) -> pd.DataFrame:
    if isinstance(table, LifeTable):
        with held_warnings():  # the table is copied, and no answer is drawn from it
            frame = life_table(table, radix=table.n or 1)
        frame = frame.assign(qx=table.qx, ax=table.ax)  # to the last bit
        frame.loc[frame.index[-1], "ex"] = table.ax[-1]
        counts: dict[str, Any] = {"deaths": table.deaths, "exposure": table.exposure}
        counts |= {"sex": table.sex, "cohort_size": table.n}
        if table.closure == "no_deaths" or (is_cut_short(table) and table.lx[-1] > 0.01):
            counts["closure"] = table.closure  # or the last ex would be read as a fact
        frame = frame.assign(**{name: v for name, v in counts.items() if v is not None})
        if (causes := table.causes) is not None:
            frame[[f"{WRITTEN}{name}" for name in causes]] = causes.to_numpy()
        return frame.assign(width=table.widths)
    if isinstance(table, Lifespans):
        columns = {"age": table.ages, "censored": table.censored, "entry": table.entry}
        return pd.DataFrame(columns | {"count": table.counts})
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        return table
    raise InputError(
        f"write_csv takes a LifeTable, Lifespans, DataFrame or Series, not {type(table).__name__}. "
        "For a model, write lifechain.life_table(model)."
    )


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_MARKS) else value
