"""`read_chain`: a chain from a matrix, a list of moves, or transitions by age."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.chain.chain import Chain
from lifechain.chain.convert.checks import LooksLikeRates
from lifechain.data.health.transition_table import multistate
from lifechain.data.reading import Reading
from lifechain.errors import InputError, choice, held_warnings, listing
from lifechain.io.account import with_account
from lifechain.io.catalogue import chosen_parts
from lifechain.io.detect.meaning.vocabulary import name_of
from lifechain.io.detect.shape.cells import is_number
from lifechain.io.detect.shape.grid import Grid, NoTable, Part, as_frame, parts_in, parts_of
from lifechain.io.formats.data_frames import holds_compadre
from lifechain.io.formats.sources import members
from lifechain.io.options import Options
from lifechain.io.projections.births import fertility_in, is_named, marked, with_fertility
from lifechain.io.projections.compadre import only_matrix
from lifechain.io.reading import name_of_source, one_table
from lifechain.io.remedies import typed
from lifechain.io.streaming import streamed
from lifechain.io.transitions.matrices import (
    generator_in,
    labelled_matrix,
    stated_orientation,
    stored_matrix,
    warn_of_dead_stage,
)
from lifechain.io.transitions.moves import CHAIN_OPTIONS, as_matrix, moves_in
from lifechain.models.composed.life_cycle import LifeCycle
from lifechain.models.composed.multistate import Multistate

_MATRIX_OPTIONS = tuple(name for name in CHAIN_OPTIONS if name not in ("start", "last"))


def read_chain(path: Any, start: Any = 0, **keywords: Any) -> Chain | Multistate:
    """Read a chain from a matrix, or from a table of transition probabilities.

    A matrix may be text or a worksheet, with stage names above, beside or both; Matrix Market; or
    NumPy's or SciPy's .npz. A full transition matrix is recognised by its absorbing states. A table
    has the columns ``from``, ``to`` and ``probability``, or is by ``age`` as for `multistate`.
    With ``rate`` in place of ``probability``, a table by age gives a `Multistate`. The result's
    ``reading`` says which column became what, and where life starts.

    Parameters
    ----------
    start
        A position, a stage's name, or weights by name.
    keywords
        For a matrix, the options of `Chain`, and ``clock="rates"`` if it holds rates. For a table
        by age, those of `multistate`, with selectors such as ``sex="female"``. For COMPADRE or
        COMADRE, those of `read_compadre`, which must leave one matrix. For any file, ``sheet``,
        ``file``, ``decimal``, ``separator`` and ``encoding``, as in `read`.

        With either of these, the result is a `LifeCycle`:

        - ``births`` marks the entries of a projection matrix that are fertility: a stage of the
          newborn, for its whole row, or a ``(parent, offspring)`` pair, or a list of those.
        - ``fertility`` is a second file, another sheet or array of the same file, or anything that
          `reproduction` takes. ``births_included`` says whether the first matrix holds the births
          too, where the numbers leave that open.

    Examples
    --------
    >>> import lifechain as lc, io
    >>> file = io.StringIO(",seedling,adult\\nseedling,0.2,0\\nadult,0.4,0.5")
    >>> lc.longevity(lc.read_chain(file, start="adult")).mean
    2.0
    """
    chain = _load(path, {"start": start, **keywords}, tables_too=False)
    assert isinstance(chain, Chain | Multistate)
    return chain


def load_subject(path: Any, fertility: Any = None, /, **keywords: Any) -> Any:
    """Whatever the file holds, with the keywords of `read` or of `read_chain`.

    A matrix takes `fertility`. Anything else leaves it to the caller.
    """
    return _load(path, keywords, tables_too=True, fertility=fertility)


def _load(source: Any, keywords: dict[str, Any], tables_too: bool, fertility: Any = None) -> Any:
    keywords = {name: value for name, value in keywords.items() if value is not None}
    options, place = Options.taken_from(keywords), name_of_source(source)
    if tables_too and (parts := streamed(source, options, keywords)):
        return _table(parts, place, options, keywords)
    files = [] if (frame := as_frame(source)) is not None else members(source)
    if len(files) == 1 and holds_compadre(files[0].load()):
        if fertility is None:
            return with_account(only_matrix(files[0].load(), place, keywords), Reading(place))
        chain = only_matrix(files[0].load(), place, keywords | {"fertility": False})
        return with_account(LifeCycle(chain, fertility_in(fertility, options)), Reading(place))
    fertility = keywords.get("fertility") if fertility is None else fertility

    def from_matrix(matrix: Any, own: Reading | None = None, /, **defaults: Any) -> Chain:
        read = {} if fertility is None else {"fertility": fertility_in(fertility, options, files)}
        chain = _from_matrix(matrix, place, defaults | keywords | read)
        return with_account(chain, own or _of_matrix(matrix, place, chain))

    if frame is not None:
        parts = parts_of(frame, options)
        if frame.shape[0] == frame.shape[1] and set(frame.index) == set(frame.columns):
            if all(dtype.kind in "fiu" for dtype in frame.dtypes):  # nullable ones too
                frame = frame.astype(
                    {n: float for n, c in frame.items() if hasattr(c.dtype, "na_value")}
                )
            return from_matrix(frame)
    else:
        if len(files) == 1 and (stored := stored_matrix(files[0].load(), files[0].place)):
            return from_matrix(stored[0], **({} if stored[1] is None else {"states": stored[1]}))
        parts = parts_in(files, options)
        parts = [part for part in parts if not is_named(part, fertility)] or parts
    parts = chosen_parts(parts, keywords)
    if tables_too and len(parts) > 1:
        with suppress(NoTable):
            return _table(parts, place, options, keywords)
    grid = _only_grid(parts)
    if listed := moves_in(grid, options, keywords):
        moves, own = listed
        keywords = {name: value for name, value in keywords.items() if name in CHAIN_OPTIONS}
        if "age" in moves:
            return with_account(_by_age(moves, place, keywords), own)
        clock = {"clock": "rates"} if "rate" in moves else {}
        return from_matrix(as_matrix(moves, place), own, **clock)
    if tables_too and not _names_both_sides(grid):
        try:
            return _table([Part(parts[0].facts, lambda: grid)], place, options, dict(keywords))
        except NoTable as no_table:
            if not _is_square(grid, options):
                raise no_table from None
    side = {} if "orientation" in keywords else stated_orientation(grid)
    return from_matrix(labelled_matrix(grid, options.decimal), **side)


def _of_matrix(matrix: Any, place: str, chain: Chain) -> Reading:
    names = getattr(matrix, "columns", ())
    roles = tuple((str(name), "death" if name in chain.causes else "stage") for name in names)
    return Reading(place, rows=matrix.shape[0], columns=roles)


def _is_square(grid: Grid, options: Options) -> bool:
    """Whether a grid with no known measure is a matrix, and not a small table by age."""
    if any(name_of(cell).role == "age" for cell in grid.cells[0]):
        return False
    try:
        return not labelled_matrix(grid, options.decimal).empty
    except NoTable:
        return False


def _by_age(moves: pd.DataFrame, place: str, own: dict[str, Any]) -> Chain | Multistate:
    if stray := own.keys() - {"start", "last", "rounding", "timing", "clock"}:
        raise InputError(f"{stray.pop()} is for matrices, and {place} is a table by age.")
    try:
        return multistate(moves, **own)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table(parts: list[Part], place: str, options: Options, keywords: dict[str, Any]) -> Any:
    return one_table(parts, place, options, keywords.pop("exposure", None), keywords)


def _only_grid(parts: list[Part]) -> Grid:
    if len(parts) == 1:
        return parts[0].grid()
    found = []
    for part in parts:
        with suppress(NoTable):
            grid = part.grid()
            found += [(part, grid)] if any(map(is_number, grid.cells[:200].ravel())) else []
    if len(found) != 1:
        name = "sheet" if "sheet" in parts[0].facts else "file"
        choices = listing(part.facts.get(name) for part in [p for p, _ in found] or parts)
        raise InputError(f"Pick the matrix with {name}= one of {choices}.")
    return found[0][1]


def _names_both_sides(grid: Grid) -> bool:
    """Whether some row lists the same names as an outer column, whatever those names are."""
    rows = [{cell for cell in row[1:] if cell} for row in grid.cells[:10]]
    sides = [set(grid.cells[1:5000, j]) for j in (0, -1)]
    worded = (row for row in rows if len(row) > 1 and not any(map(is_number, row)))
    return any(row <= side for row in worded for side in sides)


def _from_matrix(matrix: Any, place: str, keywords: dict[str, Any]) -> Chain:
    if stray := [name for name in keywords if name not in ("start", *_MATRIX_OPTIONS)]:
        raise InputError(
            f"{place} holds a matrix, which has no {stray[0]!r} to select by. Its options are "
            f"{listing(['start', *_MATRIX_OPTIONS])}."
        )
    try:
        chain = _chain(matrix, **keywords)
    except LooksLikeRates as error:
        problem, remedies = error.args[0], [{"clock": "rates"}]
        remedies += [{"clock": "rates", "orientation": "rows"}] * ("orientation" not in keywords)
    except InputError as error:
        problem, remedies = str(error), [{"births": stage} for stage in _fertile(matrix)]
    else:
        warn_of_dead_stage(matrix, chain)
        return chain
    for remedy in remedies:
        with suppress(InputError), held_warnings():
            _chain(matrix, **(remedy | keywords))
            problem += f" This was tried: {typed(remedy)} gives a chain."
    raise InputError(f"{place}: {problem}")


def _chain(matrix: Any, births: Any = None, fertility: Any = None, **keywords: Any) -> Chain:
    included, orientation = keywords.pop("births_included", None), keywords.get("orientation")
    if births is not None and fertility is not None:
        raise InputError("births= and fertility= both say what the offspring are. Give one.")
    if fertility is not None:
        build = partial(_survival, **keywords)
        return with_fertility(
            matrix, fertility, build, orientation, included, keywords.get("states")
        )
    if included is not None:
        raise InputError("births_included= goes with fertility=. Without that, use births=.")
    if births is None:
        return _survival(matrix, **keywords)
    survival, offspring = marked(matrix, births, orientation, keywords.get("states"))
    return LifeCycle(_survival(survival, **keywords), offspring)


def _survival(matrix: Any, clock: str | None = None, **keywords: Any) -> Chain:
    choice("clock", clock, (None, "steps", "rates"))
    if (
        clock != "steps"
        and "exits" not in keywords
        and (found := generator_in(matrix, keywords.get("orientation")))
    ):
        matrix, keywords, clock = (
            found[0],
            keywords | {"exits": found[1], "orientation": "columns"},
            "rates",
        )
    if clock == "rates" and keywords.keys() & {"step", "rounding"}:
        raise InputError("Rates have no step or rounding. Leave those out.")
    if clock == "rates":
        return Chain.from_rates(matrix, **keywords)
    if "exits" not in keywords and _is_stochastic(matrix):
        return Chain.from_stochastic(matrix, **keywords)
    return Chain(matrix, **keywords)


def _fertile(matrix: Any) -> list[Any]:
    """The first stage, if it can be entered from later ones."""
    is_plain = isinstance(matrix, pd.DataFrame) and all(d.kind in "fiu" for d in matrix.dtypes)
    return [matrix.index[0]] if is_plain and (matrix.iloc[:1, 1:] > 0).any(axis=None) else []


def _is_stochastic(matrix: Any) -> bool:
    """Whether it holds its own states of death: nobody leaves it, and some state keeps all."""
    if isinstance(matrix, pd.DataFrame):
        aligned = set(matrix.index) == set(matrix.columns) and matrix.index.is_unique
        matrix = (matrix.loc[matrix.columns] if aligned else matrix).to_numpy()
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1
    if not square or matrix.dtype.kind not in "fiu" or hasattr(matrix, "fill_value"):
        return False
    whole = any(np.allclose(matrix.sum(axis=axis), 1, rtol=0, atol=2e-4) for axis in (0, 1))
    return whole and bool((matrix.diagonal() == 1).any())
