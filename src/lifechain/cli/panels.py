"""Panels on the command line: the model that a law stands for, and what its fit shows."""

import re
from typing import Any

import numpy as np

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.errors import InputError, listing
from lifechain.fitting.panels.overview import variance_table, years_table
from lifechain.models.access import diagram_of
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression

USUAL_LAW = "gompertz"

#: The share of the people, the youngest, whose first states are the model's start.
_YOUNGEST = 0.2


def model_for(data: Any, model: Model, moves: str | None) -> tuple[Model, list[str]]:
    """For a panel, a law goes on every move, and any frailty over them all. With notes."""
    whole = isinstance(model, Regression) or diagram_of(model) is not None
    if whole or not isinstance(data, lc.Panel):
        if moves is not None:
            raise InputError("--moves needs a panel, and a law as the --model. Leave it out.")
        return model, []
    pairs = _moves_seen(data) if moves is None else _parse_moves(moves, data)
    first = data.frame.dropna(subset=data.state).drop_duplicates(data.id)
    ages, sources = first[data.age], {source for source, _ in pairs}
    youngest = first[data.state][ages <= ages.quantile(_YOUNGEST)]
    start = youngest[youngest.isin(sources)].value_counts(normalize=True).to_dict() or 0
    law = model.baseline if isinstance(model, lc.Frailty) else model
    states = lc.Multistate(dict.fromkeys(pairs, law), start, first_age=np.floor(ages.min()))
    note = (
        f"The moves are those seen from one visit to the next, {_typed(pairs)}. Some may have gone "
        "through another state: name the direct ones with --moves."
    )
    framed = model.replace(baseline=states) if isinstance(model, lc.Frailty) else states
    return framed, [note] * (moves is None)


def _moves_seen(panel: lc.Panel) -> list[tuple[Any, Any]]:
    counts = panel.transitions.drop(["alive", "censored", "unknown"], errors="ignore")
    counts = counts.loc[counts.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    pairs = [(a, b) for a in counts.index for b in counts.index if a != b and counts.loc[a, b]]
    if not pairs or {target for _, target in pairs} <= {source for source, _ in pairs}:
        raise InputError(
            f"Among {listing(panel.states)}, no state is entered and never left, so nobody dies. "
            "Add the deaths to the file, or name the moves with --moves."
        )
    return pairs


def _parse_moves(text: str, panel: lc.Panel) -> list[tuple[Any, Any]]:
    numbered = {str(state): state for state in panel.states if not isinstance(state, str)}
    pairs = [[end.strip() for end in re.split(":|->", item)] for item in text.split(",")]
    if any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise InputError(f"--moves is {text!r}. Write it like well:ill,well:dead,ill:dead.")
    return [(numbered.get(a, a), numbered.get(b, b)) for a, b in pairs]


def _typed(pairs: list[tuple[Any, Any]]) -> str:
    return ",".join(f"{source}:{target}" for source, target in pairs)


def years_by_state(best: lc.Fit, age: float, how: dict[str, Any]) -> Answer:
    """`how` holds the keywords of `Fit.intervals`."""
    years, split = years_table(best, age, **how), variance_table(best, age)
    prevalence = best.prevalence()
    legend = "observed: those in the mix of states that was seen about that age."
    sections = [
        Section(f"Years to come at age {age:g}", years, [legend]),
        Section("Variance of the years in each state", split, ["Each row adds to those above it."]),
        Section(
            "Prevalence among the living",
            prevalence,
            ["expected: from each person's first state. standard_error: of the gap."],
        ),
    ]
    record = {"expectancies": years, "variances": split, "prevalence": prevalence, "notes": []}
    return Answer(record, sections)
