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
from lifechain.data.life_table import (
    LifeTable,
    all_causes,
    changed,
    gives_expectancy,
    is_cut_short,
    with_last_rows,
    with_share_of_tail,
)
from lifechain.data.tails import continued, trend_of
from lifechain.errors import DataWarning, InputError, held_warnings, warn
from lifechain.models.access import diagram_of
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
        self.warned, (table, in_parts) = True, self._moved[0]
        remedy = (
            "Make one table with causes=, and continue it" if in_parts else "Continue the table"
        )
        share = f"{table.lx[-1]:.0%}" if table.lx[-1] > 0.02 else f"{100 * table.lx[-1]:.2g}%"
        warn(
            f"{share} reach the table's last interval, at age "
            f"{table.ages[-1]:g}, where mortality is assumed. If it rose with age, that would move "
            f"the {', the '.join(moved.values())}. {remedy} by a law, as in "
            "table.close(lc.Kannisto()) for humans, or --close kannisto in a command.",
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
            if whole := _with_rising_tail(table, self.age, self.least):
                tables.append((table, bool(more)))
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
        most_reached = max(tables, key=lambda pair: pair[0].lx[-1])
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
