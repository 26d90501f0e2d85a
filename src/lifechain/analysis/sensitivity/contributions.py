"""Split a difference in a statistic among the parameters, ages or entries that differ."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import by_move, entries, estimates, table_gradients, table_rates
from lifechain.analysis.sensitivity.questions import SPLITS, STATISTICS, Question
from lifechain.analysis.sensitivity.table_pairs import aligned, arriaga, arriaga_by_cause
from lifechain.analysis.sensitivity.table_path import TablePath
from lifechain.analysis.sensitivity.tangents import by_parameters, check_tail, is_trusted, plan_for
from lifechain.analysis.subject import read_by
from lifechain.analysis.tables import age_index
from lifechain.arrays import Array
from lifechain.chain.axes import to_index
from lifechain.chain.chain import Chain, as_chain, engine_of, written_out
from lifechain.chain.moves import Moves
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import (
    AccuracyWarning,
    InputError,
    choice,
    held_warnings,
    quoted,
    warn,
)
from lifechain.models.access import Subject
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, require_known

_BY = ("age", "cause", "move", "source")


class Line(NamedTuple):
    """A straight line from 0 to 1: the subject on it, and each input's part in the slope there.

    Where the parts can be integrated with no chain, `integral` does so.
    """

    inputs: pd.Index
    subject: Callable[[float], Any]
    slopes: Callable[[float], Array]
    integral: Callable[[], Array] | None = None


def contributions(
    before: Subject,
    after: Subject,
    of: str = "mean",
    *,
    method: Literal["integral", "ltre", "arriaga"] = "integral",
    by: str | Sequence[str] | None = None,
    **options: Any,
) -> Any:
    """What each parameter, age or entry adds to the change in a statistic.

    Parameters
    ----------
    before, after
        Two models of one form, two life tables, or two chains with the same states.
    of, options
        The statistic, as for `sensitivity`.
    method
        ``"integral"`` integrates the gradient along the straight path between the two, so the
        parts sum to the change. ``"ltre"`` takes the gradient at the midpoint alone, and sums to
        it only nearly. ``"arriaga"`` is Arriaga's (1984) method for life expectancy.
    by
        For two life tables, ``"age"``, which is the default, ``"cause"``, or a list of both. For
        two chains or `Multistate` models, ``"move"`` gives a part for each change of state and each
        death, with staying as the rest; chains take ``["age", "move"]`` too. For two of
        `Sullivan`'s tables, ``"source"``, which is mortality or prevalence, ``"age"``, or both. For
        a statistic that has a ``by`` of its own, that option.

    Returns
    -------
    Series
        By parameter, by age and cause, or by ``(from, to)``. A DataFrame for a table's rows.
        A model measured on simulated lives gives estimates, with a ``standard_error``.

    Examples
    --------
    >>> import lifechain as lc
    >>> parts = lc.contributions(lc.Gompertz(a=2e-4, b=0.08), lc.Gompertz(a=5e-5, b=0.09))
    >>> parts.round(2).to_dict(), round(parts.sum().item(), 2)
    ({'a': 15.99, 'b': -6.95}, 9.04)
    """
    choice("method", method, ("integral", "ltre", "arriaga"))
    choice("statistic", of, STATISTICS)
    names: list[Any] = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"by is {by!r}. Name one or more axes.")
    has_own_by = of in ("deaths", "occupancy", "composition")
    if has_own_by or (of in SPLITS and not {*names} <= {*_BY}):
        options, names = options | {"by": by}, []
    names = read_by(names, _BY) if names else []
    question, by_cause = Question.of_subject(before, of, options), "cause" in names
    if method == "arriaga" and not {"move", "source"} & {*names}:
        return _summed(_by_arriaga(before, after, question, by_cause), names)
    if in_health := _in_terms_of_health(before, after, question, names, method):
        path, names = in_health, []
    elif _differ_in_a_table(before, after):
        path = _between_tables(before, after, question, by_cause)  # type: ignore[arg-type]
    elif names:
        raise InputError(f"by is {by!r}, which needs two life tables. Leave it out for models.")
    else:
        trace: Any = _between_models if isinstance(before, Model) else _between_chains
        path = trace(before, after, question)
    for x in (before, after):
        check_tail(x, question)

    def shaped(rows: pd.Index | None, parts: Array) -> Any:
        if rows is None:
            return _summed(pd.Series(parts[0], path.inputs, name="contribution"), names)
        return _summed(pd.DataFrame(parts, rows, path.inputs).T, names).T

    if method == "integral" and path.integral:
        return shaped(None, path.integral())
    model = before if isinstance(before, Model) and not in_health else None
    if model and estimates.is_simulated(model.replace, model.parameters, model):
        if path.inputs.name != "parameter":
            raise InputError(
                "A model measured on simulated lives has contributions by parameter only. Give "
                "both models the same life table."
            )
        rows, parts, errors = estimates.between(before, after, question, method)  # type: ignore[arg-type]
        return estimates.with_errors(shaped(rows, parts), shaped(rows, errors))

    def answer(t: float) -> tuple[pd.Index | None, Array]:
        return question.finite_answer(plan_for(path.subject(t), question).engine)

    (rows, first), (_, last) = answer(0.0), answer(1.0)
    if method == "ltre":
        parts = path.slopes(0.5)
    else:
        scale = max(np.abs(first).max(), np.abs(last).max())
        whole = _Piece.of(path, (0.0, first), (1.0, last))
        parts = _integral(path, lambda t: answer(t)[1], whole, scale)
        if (miss := np.abs(parts.sum(axis=1) - (last - first)).max()) > 1e-6 * scale:
            warn(f"The contributions miss the whole change by {miss:.2g}.", AccuracyWarning)
    return shaped(rows, parts)


def contributions_over(
    series: Mapping[Any, Subject] | Sequence[Subject], of: str = "mean", **options: Any
) -> pd.DataFrame:
    """The contributions to each step of a series, such as the life tables of many years.

    Parameters
    ----------
    series
        Tables, models or chains in order, as `read_all` gives them.
    of, options
        As for `contributions`.

    Returns
    -------
    DataFrame
        A row a step, under the key of its end. ``.sum()`` splits the change over the whole series.

    Examples
    --------
    >>> import lifechain as lc
    >>> years = {y: lc.example("us_decennial", year=y, sex="male") for y in (1980, 1990, 2000)}
    >>> lc.contributions_over(years).loc[:, :1].round(2)
    age      0     1
    1990  0.25  0.02
    2000  0.20  0.02
    """
    keyed: Any = dict(enumerate(series)) if isinstance(series, list | tuple) else series
    if not isinstance(keyed, Mapping) or len(keyed) < 2:
        raise InputError(f"series is {series!r:.80}. Pass a mapping or a list of two or more.")
    steps = {}
    with held_warnings() as messages:
        for (first, before), (key, after) in pairwise(keyed.items()):
            try:
                steps[key] = contributions(before, after, of, **options)
            except InputError as error:
                raise InputError(f"From {quoted(first)} to {quoted(key)}: {error}") from None
            if steps[key].ndim > 1:
                raise InputError(f"{of!r} is a table. A series needs one number, such as 'mean'.")
    if messages:
        last, more = messages[-1], len(set(messages)) - 1
        warn(last + f" The series has {more:,} more warnings." * (more > 0), last.category)
    frame = pd.concat(steps, axis=1, names=getattr(keyed, "names", None))
    return frame.fillna(0).T  # a table that ends earlier has no part at later ages


def _summed(parts: Any, names: list[str]) -> Any:
    """From parts by age and cause, those by the names asked for."""
    if names == ["cause"]:
        return parts.groupby("cause", sort=False).sum()
    if names == ["cause", "age"]:
        return parts.swaplevel().iloc[np.argsort(parts.index.codes[1], kind="stable")]
    return parts


def _in_terms_of_health(
    before: Any, after: Any, question: Question, names: list[str], method: str
) -> Line | None:
    blend = by_move.own_blend(before, after)
    if blend is None and not {"move", "source"} & {*names}:
        return None
    if method == "arriaga":
        raise InputError('Arriaga\'s method splits only the "mean" of two life tables, by age.')
    if blend is not None:
        return Line(
            *by_move.along_blend(blend, read_by(names or "source", [*blend.labels]), question)
        )
    if isinstance(before, Chain):
        return _between_chains(before, after, question, read_by(names, ["age", "move"]))
    read_by(names, ["move"])
    return Line(
        *by_move.along_blend(by_move.blend_of_rates(before, after), ["from", "to"], question)
    )


def _differ_in_a_table(before: Any, after: Any) -> bool:
    if not (isinstance(before, Model) and isinstance(after, Model)):
        return False
    old, new = table_rates.tables_in(before), table_rates.tables_in(after)
    alike = len(old) == len(new) == 1 and old[0][0] == new[0][0]
    return alike and (not old[0][0] or old[0][1] != new[0][1])


def _by_arriaga(before: Any, after: Any, question: Question, by_cause: bool) -> pd.Series:
    tables = isinstance(before, LifeTable) and isinstance(after, LifeTable)
    if not tables or question.of != "mean" or table_rates.tells_causes_apart(question):
        raise InputError('Arriaga\'s method splits only the "mean" of two life tables.')
    for x in (before, after):
        check_tail(x, question)
    old, new = aligned(before, after, by_cause)
    parts = arriaga(old, new, question.age[0])
    if not by_cause:
        return parts
    shared = arriaga_by_cause(old, new, parts).ravel()
    return pd.Series(shared, table_rates.age_and_cause(old), name="contribution")


class _Piece(NamedTuple):
    """Part of the path: each end with the statistic there, the parts, and how far they miss."""

    lo: tuple[float, Array]
    hi: tuple[float, Array]
    parts: Array
    miss: float

    @classmethod
    def of(cls, path: Line, lo: tuple[float, Array], hi: tuple[float, Array]) -> _Piece:
        width = hi[0] - lo[0]
        slopes = [path.slopes(lo[0] + width * node) for node in NODES.tolist()]
        parts = width * np.tensordot(WEIGHTS, slopes, 1)
        return cls(lo, hi, parts, np.abs(parts.sum(axis=1) - (hi[1] - lo[1])).max())


def _integral(path: Line, value: Callable[[float], Array], piece: _Piece, scale: float) -> Array:
    """Halve the path while the parts miss the known change, and halving still helps."""
    lo, hi = piece.lo[0], piece.hi[0]
    if piece.miss <= 1e-11 * scale or hi - lo < (1e-4 if lo and hi < 1 else 1e-12):
        return piece.parts
    middle = (lo + hi) / 2, value((lo + hi) / 2)
    halves = _Piece.of(path, piece.lo, middle), _Piece.of(path, middle, piece.hi)
    better, worse = sorted(half.miss for half in halves)
    # A grid's own error spoils both halves; a steep stretch spoils one.
    if piece.miss < 1e-6 * scale and worse > piece.miss / 8 and better > piece.miss / 1000:
        return halves[0].parts + halves[1].parts
    return _integral(path, value, halves[0], scale) + _integral(path, value, halves[1], scale)


def _between_models(before: Model, after: Any, question: Question) -> Line:
    first = before.parameters
    blank = dict.fromkeys(first, UNKNOWN)
    alike = isinstance(after, Model) and list(after.parameters) == list(first)
    if not (alike and before.replace(**blank) == after.replace(**blank)):
        raise InputError(
            f"{before!r} and {after!r} differ in more than their parameters. Pass two models of "
            "one form, two life tables or two chains."
        )
    require_known(before)
    require_known(after)
    changes = np.array([after.parameters[name] - first[name] for name in first])

    def subject(t: float) -> Model:
        return before.replace(
            **{k: (1 - t) * v + t * after.parameters[k] for k, v in first.items()}
        )

    def slopes(t: float) -> Array:
        model = subject(t)
        plan = plan_for(model, question)
        values = question.finite_answer(plan.engine)[1]
        moved = {k: v for (k, v), d in zip(model.parameters.items(), changes, strict=True) if d}
        parts = np.zeros((len(values), len(first)))
        if moved:
            found = by_parameters(model.replace, moved, question, plan, values, is_trusted(model))
            parts[:, changes != 0] = found * changes[changes != 0]
        return parts

    return Line(pd.Index(list(first), name="parameter"), subject, slopes)


def _between_tables(before: Model, after: Model, question: Question, by_cause: bool) -> Line:
    """Two tables, or two models that each hold one. Their parameters come before the ages."""
    old, new = (table_rates.table_in(x)[1] for x in (before, after))
    old, new = aligned(old, new, by_cause or table_rates.tells_causes_apart(question))
    moved = None if old.cause_shares is None else table_rates.shares_in(new) - old.cause_shares
    whole = table_rates.Direction(new.qx - old.qx, new.ax - old.ax, moved)
    parts = list(table_rates.directions_by_cause(old, new)) if by_cause else [whole]
    inputs = table_rates.age_and_cause(old) if by_cause else age_index(old.ages)

    def line(t: float) -> Line:
        table = whole.moved(old, np.full(len(old.ages), t))
        first, second = (table_rates.with_table(x, table) for x in (before, after))
        return _between_models(first, second, question)

    def slopes(t: float) -> Array:
        model = line(t).subject(t)
        plan = plan_for(model, question)
        by_age = np.stack([table_rates.by_age(model, question, plan, own) for own in parts], -1)
        by_age = by_age.reshape(len(by_age), -1)
        return np.hstack([line(t).slopes(t), by_age]) if before.parameters else by_age

    def integral() -> Array:
        columns = np.array([own.columns(old, question) for own in parts])
        gradient = TablePath(old, new, question).mean_gradient()
        return np.einsum("kx,ckx->xc", gradient, columns).reshape(1, -1)

    if before.parameters:
        if by_cause:
            raise InputError("Contributions by cause need life tables with no parameters beside.")
        inputs = pd.Index([*before.parameters, *inputs], name="input")
    direct = isinstance(before, LifeTable) and table_gradients.applies(question)
    return Line(inputs, lambda t: line(t).subject(t), slopes, integral if direct else None)


def _between_chains(before: Chain, after: Any, question: Question, names: Any = None) -> Line:
    """With `names`, by move: staying then takes up each change, where otherwise death does."""
    if not all(isinstance(x, Chain) and x.clock != "intervals" for x in (before, after)):
        raise InputError("Pass two models of one form, two life tables, or two matrices' chains.")
    old, new = (engine_of(x).transitions() for x in (before, after))
    states = to_index(old.axes)
    if not states.equals(to_index(new.axes)) or (before.step, old.causes) != (
        after.step,
        new.causes,
    ):
        raise InputError(
            "The two chains must have the same states and causes, in order, and the same step."
        )
    matrices = [chain.moves.to_scipy() for chain in (old, new)]
    pattern = Moves.of(matrices[0] + 1j * matrices[1])
    base = replace(old, moves=pattern.weighted(pattern.weights.real))
    moved, started = pattern.weights.imag - pattern.weights.real, new.start - old.start
    died = new.exits - base.exits

    # In steps, a single exit only takes up the change in the moves, so it has no row of its own.
    causes = old.causes if names or base.in_rates or len(old.causes) > 1 else ()
    labels, starts = states.tolist(), np.flatnonzero(started)
    pairs = [(labels[j], labels[i]) for j, i in zip(pattern.sources, pattern.targets, strict=True)]
    pairs += [(state, cause) for cause in causes for state in labels]
    pairs += [("start", labels[j]) for j in starts]

    stays = by_move.staying(old.axes, pattern) & bool(names) & (not base.in_rates)

    def subject(t: float) -> Chain:
        moves = pattern.weighted((1 - t) * pattern.weights.real + t * pattern.weights.imag)
        exits, start = (1 - t) * base.exits + t * new.exits, base.start + t * started
        return as_chain(written_out(replace(base, moves=moves, exits=exits, start=start)))

    def slopes(t: float) -> Array:
        engine = engine_of(subject(t))
        chain, rows = engine.transitions(), []
        for gradient in entries.all_gradients(question, engine, chain):
            exits = gradient.exits - (0 if chain.in_rates else entries.of_death(chain, gradient))
            by_entry = entries.by_entry(chain, gradient, "exit")[0]
            of_staying = np.bincount(pattern.sources[stays], by_entry[stays], pattern.size)
            by_entry, exits = (by_entry - of_staying[pattern.sources]) * moved, exits - of_staying
            by_start = entries.by_start(chain, gradient)[0][starts] * started[starts]
            rows.append(np.concatenate([by_entry, (exits * died)[: len(causes)].ravel(), by_start]))
        return np.array(rows)

    if not names:
        return Line(pd.MultiIndex.from_tuples(pairs, names=["from", "to"]), subject, slopes)
    dying = (base.exits + new.exits).ravel() > 0
    kept = np.concatenate([~stays, dying, np.ones(len(starts), bool)])
    inputs, total = by_move.summed(old.axes, pattern, causes, starts, kept, names)
    return Line(inputs, subject, lambda t: total(slopes(t)))
