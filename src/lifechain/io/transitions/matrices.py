"""Read a matrix: from a grid of text with or without stage names, Matrix Market or NumPy."""

import zipfile
import zlib
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.chain import Chain
from lifechain.errors import DataWarning, InputError, listing, quoted, unknown, warn
from lifechain.io.detect.frames import decimal_of, numbers_in
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.vocabulary import TOTAL_ROWS, slug
from lifechain.io.detect.selection import key_of
from lifechain.io.detect.shape.cells import is_number, period_in
from lifechain.io.detect.shape.grid import MOST_CELLS, MOST_ROWS, Grid, NoTable
from lifechain.io.formats.sources import is_numpy, is_zip, open_zip
from lifechain.io.formats.text import encoding_of

_DAMAGE = ValueError, OSError, EOFError, KeyError, OverflowError, RuntimeError, NotImplementedError


def stored_matrix(content: bytes, place: str, name: str | None = None) -> tuple[Any, Any] | None:
    """The matrix and any state names of a Matrix Market, .npy or .npz file; None for others.

    `name` picks one of an archive's arrays.
    """
    try:
        if b"%%matrixmarket" in content[:200].replace(b"\0", b"").lower():
            text = content.decode(encoding_of(content, place, None), "replace")
            return _matrix_market(text.replace("\xa0", " ").lstrip().encode(), place), None
        if content.startswith(b"\x93NUMPY"):
            return _array(BytesIO(content), place), None
        if is_zip(content) and is_numpy(archive := open_zip(content, place)):
            return _numpy_archive(archive, content, place, name)
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read the matrix in {place}: {error}. Save it again.") from None
    return None


def _check_size(states: int, entries: int, place: str) -> None:
    if states > 10 * MOST_ROWS or entries > MOST_CELLS:
        raise InputError(
            f"{place} declares {states:,} states and {entries:,} entries. The limits are "
            f"{10 * MOST_ROWS:,} and {MOST_CELLS:,}."
        )


def _matrix_market(content: bytes, place: str) -> Any:
    from scipy.io import mminfo, mmread

    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip() + b"\n"
    rows, columns, entries, _, field, _ = mminfo(BytesIO(content))
    _check_size(max(rows, columns), entries, place)
    if field == "pattern":
        raise InputError(f"{place} holds a pattern with no values. Save the probabilities too.")
    # The parser stops at the first character that is no part of a number, and reads 0,5 as 0.
    data = b"".join(line for line in BytesIO(content) if not line.startswith(b"%"))
    if stray := data.translate(None, b"0123456789+-eE \t\n" + b"." * (field != "integer")):
        raise InputError(
            f"{place} has {stray[:1].decode('latin-1')!r} among its {field} entries. Write plain "
            "numbers, with a decimal point."
        )
    if entries > len(data):
        raise InputError(f"{place} declares {entries:,} entries, and holds fewer. Save it again.")
    return mmread(BytesIO(content), spmatrix=False)


def _array(file: Any, place: str) -> Any:
    """One array, whose declared shape is checked first. Pickles are never loaded."""
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        file
    )
    _check_size(0, prod(shape) * max(dtype.itemsize // 8, 1), place)
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _numpy_archive(
    archive: zipfile.ZipFile, content: bytes, place: str, wanted: str | None
) -> tuple[Any, Any]:
    arrays = {name[:-4]: _array(archive.open(name), place) for name in archive.namelist()}
    if wanted is not None:
        if wanted not in arrays:
            raise unknown(f"array in {place}", wanted, arrays)
        return arrays[wanted], None
    if {"format", "shape", "data"} <= arrays.keys():
        from scipy.sparse import load_npz

        _check_size(int(arrays["shape"].max()), 0, place)
        matrix = load_npz(BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix, None
    if {"coords", "shape", "data"} <= arrays.keys():
        import sparse

        _check_size(int(arrays["shape"].max()), 0, place)
        return sparse.load_npz(BytesIO(content)), None
    square = [name for name, array in arrays.items() if array.ndim == 2]
    square = [name for name in square if name in ("U", "matU")] or square
    if len(square) != 1:
        raise InputError(f"{place} holds {listing(arrays)}. Save one matrix, or name it U.")
    names = arrays.get("states", arrays.get("stages"))
    return arrays[square[0]], None if names is None else names.tolist()


def labelled_matrix(grid: Grid, decimal: str | None) -> pd.DataFrame:
    """The square of numbers among titles and notes, with the names above or beside it."""
    cells = grid.cells[:, (grid.cells != "").any(axis=0)]
    if min(cells.shape) * 3 + 200 < len(cells):
        raise NoTable(f"{grid.place} has {len(cells):,} rows, too many for a square matrix.")
    codes, texts = pd.factorize(cells.ravel())
    figures = [is_number(text) and not period_in(text) for text in texts]
    numeric = np.array(figures)[codes].reshape(cells.shape)
    counts = numeric.sum(axis=1)
    rows = np.flatnonzero(counts >= max(counts.max() / 2, 1))
    if not len(rows):
        raise NoTable(f"{grid.place} holds no numbers. Pass a square matrix.")
    rows = np.arange(rows[0], rows[-1] + 1)
    rows = rows[:-1] if slug(cells[rows[-1], 0]) in TOTAL_ROWS and len(rows) > 1 else rows
    columns = np.flatnonzero(numeric[rows].mean(axis=0) >= 0.5)
    extra_row = len(rows) == len(columns) + 1 and _are_numbered(cells[rows[0], columns])
    if extra_row or _has_corner(cells[np.ix_(rows, columns)]):
        rows = rows[1:]  # the stages are named by numbers
    if len(columns) == len(rows) + 1 and _are_numbered(cells[rows, columns[0]]):
        columns = columns[1:]
    if len(rows) != len(columns):
        raise NoTable(
            f"{grid.place} has {len(rows)} rows and {len(columns)} columns of numbers. A matrix "
            "needs a row and a column for each stage; for a life table, use read()."
        )
    beside = [j for j in range(cells.shape[1]) if j not in columns and all(cells[rows, j])]
    sides = [list(cells[rows, j]) for j in beside]
    tops = [list(cells[i, columns]) for i in range(rows[0] - 1, -1, -1)][:4]
    if rows[0] and beside == [0] and not cells[rows[0] - 1, -1]:  # R leaves the corner out
        tops.insert(0, list(cells[rows[0] - 1, columns - 1]))
    tops = [top for top in tops if all(top)]
    top, side = _names(tops, sides)
    headings = top or [f"column {j + 1}" for j in range(len(columns))]
    found = [Column(heading, cells[:, j]) for heading, j in zip(headings, columns, strict=True)]
    mark = decimal_of([Column("", cells[np.ix_(rows, columns)].ravel())], grid, decimal)
    values = np.column_stack([numbers_in(column, grid, rows, mark) for column in found])
    if np.isnan(values).any():
        i, j = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"{grid.at(rows[i])}: the entry under {headings[j]!r} is missing. Fill it in, with 0 "
            "for a move that never happens."
        )
    index, names = ([key_of(x) for x in labels] if labels else None for labels in (side, top))
    matrix = pd.DataFrame(values, index, names)
    alike = index and names and set(index) == set(names) and matrix.columns.is_unique
    return matrix[index] if alike else matrix


def stated_orientation(grid: Grid) -> dict[str, str]:
    """A corner that reads "from/to" says that moves start from the rows."""
    corners = {slug(cell) for cell in grid.cells[:10, 0]}
    if "from" in corners and "to" not in corners:
        warn(
            f"{grid.place} was read from column to row. If 'from' heads the rows' names, pass "
            'orientation="rows"; if not, orientation="columns".',
            DataWarning,
        )
    return {"orientation": "rows"} if "fromto" in corners else {}


def warn_of_dead_stage(matrix: Any, chain: Chain) -> None:
    """A state of death is known only by keeping all who enter it, in a matrix that loses none."""
    for name in getattr(matrix, "columns", ()):
        if slug(name) in ("dead", "death") and name not in chain.causes:
            warn(
                f"{quoted(name)} was read as a living stage. Leave it out; or give it 1 on the "
                "diagonal, with chances that sum to 1; or for rates, let them sum to 0.",
                DataWarning,
            )


def generator_in(matrix: Any, orientation: str | None) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The rates among the living and those of death, if it is a generator with its dead states.

    Its sums are 0 along the side from which moves start, so it shows its own orientation.
    """
    frame = pd.DataFrame(matrix) if isinstance(matrix, np.ndarray) and matrix.ndim == 2 else matrix
    if not isinstance(frame, pd.DataFrame) or not frame.index.equals(frame.columns):
        return None
    if not all(dtype.kind in "fi" for dtype in frame.dtypes) or not (np.diag(frame) < 0).any():
        return None
    for side, rates in (("columns", frame), ("rows", frame.T)):
        leaving = -np.diag(rates)
        dead = ~rates.to_numpy().any(axis=0)
        balanced = (np.abs(rates.sum(skipna=False)) <= 1e-3 * leaving).all()
        if orientation in (None, side) and balanced and dead.any():
            return (rates + np.diag(leaving)).loc[~dead, ~dead], rates.loc[dead, ~dead].T
    return None


def _has_corner(cells: Array) -> bool:
    """Whether the first row and the first column list the same numbers, round an empty corner."""
    if min(cells.shape) < 2 or is_number(cells[0, 0]):
        return False
    return set(cells[0, 1:]) == set(cells[1:, 0])


def _are_numbered(cells: Array) -> bool:
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _names(tops: list[list[str]], sides: list[list[str]]) -> tuple[Any, Any]:
    """The names above and beside the matrix, spelt alike where only case and punctuation differ."""
    for top in tops:
        for side in sides:
            if set(top) == set(side):
                return top, side
            spelling = {slug(name): name for name in side}
            spelling |= {"x" + key: name for key, name in spelling.items()}  # R's make.names
            if len({spelling.get(slug(name)) for name in top} - {None}) == len(top):
                return [spelling[slug(name)] for name in top], side
    if tops and sides and _are_numbered(np.array(sides[0])):  # row numbers, from R or pandas
        return tops[0], None
    return next(iter(tops), None), next(iter(sides), None)
