"""Warn when an answer rests on what a life table assumes past its last age.

The question is put again to a copy of the table whose mortality goes on rising as it did before
that age. Any life expectancy that the data give there is kept, so it moves only what was assumed.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array
from lifechain.chain.engine import log_survival_at
from lifechain.data.tables.life_table import (
    LifeTable,
    all_causes,
    changed,
    gives_expectancy,
    is_cut_short,
    with_last_rows,
    with_share_of_tail,
)
from lifechain.data.tables.tails import continued, trend_of
from lifechain.errors import DataWarning, InputError, held_warnings, warn
from lifechain.models.access import diagram_of, first_age
from lifechain.models.model import Model, Sum
from lifechain.models.parameters import Keys, owners_in, placed

#: The relative change that is worth a warning. A statistic of shape is compared with at least 1.
_MOST_CHANGE = {"mean": 0.002, "variance": 0.01, "skewness": 0.05, "kurtosis": 0.05}
_USUAL_CHANGE = 0.005
NEGLIGIBLE_SHARE = 0.002


@dataclass
class TailCheck:
    """`answers` gives statistics by name for any subject. It warns once, and of all that move.

    A tail is passed over if it is reached by fewer than `least` of those alive at `age`, or
    if it starts no earlier than `until`, the last age that the statistics depend on.
    """

    x: Any
    answers: Callable[[Any], Mapping[str, Any]]
    age: float = 0.0
    least: float = NEGLIGIBLE_SHARE
    until: float = np.inf
    warned: bool = False

    def ask(self, *names: str) -> None:
        """Warn if the tail could move one of these statistics; with no names, any."""
        if self.warned or not (moved := self._moved[1]).keys() & set(names or moved):
            return
        self.warned, (table, in_parts, stages) = True, self._moved[0]
        last, moves = table.ages[-1], ", the ".join(moved.values())
        if stages > 1 or (stages and not in_parts):
            # One move's table says nothing of how many are alive.
            at = np.array([max(last, first_age(self.x))])
            alive = np.exp(log_survival_at(engine_for(self.x, at), at))[0]
            warn(
                f"{_percent(alive)} reach the last interval of the rates, at age {last:g}, from "
                f"which they are held constant. If they went on rising, that would move the "
                f"{moves}. Extend the rates to an age that few reach, or put a law such as "
                "Gompertz on each move.",
                DataWarning,
            )
            return
        remedy = (
            "Make one table with causes=, and continue it" if in_parts else "Continue the table"
        )
        warn(
            f"{_percent(table.lx[-1])} reach the table's last interval, at age {last:g}, where "
            f"mortality is assumed. If it rose with age, that would move the {moves}. {remedy} by "
            "a law, as in table.close(lc.Kannisto()) for humans, or --close kannisto in a command.",
            DataWarning,
        )

    @cached_property
    def _moved(self) -> tuple[Any, dict[str, str]]:
        tables, others = [], {}
        for rivals in _competing_tables(self.x):
            first, *more = rivals.values()
            table = all_causes([first, *more]) if more else first
            if table.ages[-1] >= self.until:
                continue
            stages = _stages_around(self.x, next(iter(rivals)))
            if stages and table.closure == "open":  # a move's last rate may be that of one age
                table = changed(table, closure="rate")
            if whole := _with_rising_tail(table, self.age, self.least):
                tables.append((table, bool(more), stages))
                for path, part in rivals.items():
                    share = table.ax[-1] / part.ax[-1]
                    others[path] = with_share_of_tail(part, whole, share) if more else whole
        if not tables:
            return None, {}
        with held_warnings(), np.errstate(all="ignore"):
            here = self.answers(self.x)
            try:
                there = self.answers(others.get(()) or placed(self.x, others))
            except InputError:  # such as an age that nobody would then reach
                there = dict.fromkeys(here, np.nan)
        moves = {name: _move(name, value, there[name]) for name, value in here.items()}
        most_reached = max(tables, key=lambda found: found[0].lx[-1])
        return most_reached, {name: move for name, move in moves.items() if move}


def check_moments(x: Any, age: Array, *names: str) -> None:
    """Warn if a tail could move the ``"mean"`` or the ``"variance"`` of the life left at `age`."""

    def answers(subject: Any) -> dict[str, Any]:
        mean, variance = engine_for(subject, age, order=2).remaining(age, 2)
        return {name: {"mean": mean, "variance": variance}[name] for name in names}

    TailCheck(x, answers, age[0]).ask()


def check_curve(x: Any, ages: Array, name: str, curve: Callable[[Any], Array]) -> None:
    """Warn if a tail could move a curve at these ages. `curve` gives it for any subject."""
    TailCheck(x, lambda subject: {name: curve(subject)}, until=ages.max()).ask()


def _competing_tables(x: Any) -> list[dict[Keys, LifeTable]]:
    """The tables in a subject by their paths, in groups that share a tail.

    Competing tables with one open interval each give a rate among the survivors of them all, so the
    life expectancy that the data give is that of their sum. One with no deaths there has no tail.
    """
    owners = dict(owners_in(x)) if isinstance(x, Model) else {}
    groups: dict[Any, dict[Keys, LifeTable]] = defaultdict(dict)
    for path, part in owners.items():
        if not isinstance(part, LifeTable):
            continue
        fields = [_competition(owners[path[:k]], path[k]) for k in range(len(path))]
        if part.closure == "no_deaths" and any(fields):
            continue
        shared = path and fields[-1] and part.closure in ("open", "rate") and part.end == np.inf
        groups[(path[:-1], fields[-1], part.ages[-1]) if shared else path][path] = part
    return list(groups.values())


def _stages_around(x: Any, path: Keys) -> int:
    """The number of living states, if the table at `path` is the rate of a move; else 0."""
    owners = dict(owners_in(x))
    holders = (owners[path[:k]] for k in range(len(path)))
    diagrams = (diagram_of(holder) for holder in holders if isinstance(holder, Model))
    return next((len(diagram.stages) for diagram in diagrams if diagram), 0)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share > 0.02 else f"{100 * share:.2g}%"


def _competition(holder: Any, key: Any) -> tuple[Any, ...]:
    """A label common to the parts of `holder` that compete for the same lives; else empty."""
    if isinstance(holder, Sum):
        return ("sum",)
    diagram = diagram_of(holder) if isinstance(holder, Model) and isinstance(key, tuple) else None
    return ("from", key[0]) if diagram and key in diagram.deaths else ()


def _with_rising_tail(table: LifeTable, age: float, least: float) -> LifeTable | None:
    if table.closure in ("observed", "law"):
        return None
    if np.prod(1 - table.qx[:-1][table.ages[1:] > age]) < least:
        return None
    if (trend := trend_of(table.ages, table.qx)) is None:  # then any higher hazard will do
        halved = np.append(table.ax[:-1], table.ax[-1] / 2)
        guessed = table.end == np.inf and is_cut_short(table)
        return changed(table, ax=halved, closure="law") if guessed else None
    expectancy = float(table.ax[-1]) if gives_expectancy(table) else None
    try:
        return with_last_rows(table, *continued(trend.cumulative, trend.width, expectancy), "")
    except InputError:  # the trend is no guide to a table that ends so differently
        return None


def _move(name: str, here: Any, there: Any) -> str:
    """The largest change in words, if it matters."""
    here, there = (np.ravel(values) for values in np.broadcast_arrays(here, there))
    size = np.maximum(np.abs(here), 1.0 if name in ("skewness", "kurtosis") else 0.0)
    excess = np.abs(there - here) - _MOST_CHANGE.get(name.split()[0], _USUAL_CHANGE) * size
    excess = np.where(np.isfinite(here), np.nan_to_num(excess, nan=np.inf), 0)
    if not (excess > 1e-9).any():
        return ""
    worst = excess.argmax()
    return f"{name} from {here[worst]:.4g} to {there[worst]:.4g}"
