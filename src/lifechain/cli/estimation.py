"""The options that say what to fit and how, and the model chosen when none is named."""

import os
from contextlib import suppress
from dataclasses import dataclass
from math import log
from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.cli.expressions import parse_model, parse_span
from lifechain.cli.source import Source
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.likelihoods.samples import METHODS
from lifechain.fitting.result import real_size, unfitted

#: Caswell's (2014) three models, the simplest first.
USUAL = ("gamma-gompertz", "gamma-makeham", "gamma-siler")

#: With no real counts, the log likelihood for each individual that a parameter must add.
_LEAST_GAIN = 5e-4

#: With fewer individuals for each parameter, frailty tends to turn the hazard into a step.
_LEAST_SIZE = 10


@dataclass
class Estimation:
    """The keywords of `lifechain.fit`."""

    ages: Annotated[
        str | None,
        Option(
            metavar="FIRST:LAST",
            help="Fit these ages only, such as 40:100 or 65:.",
            show_default=False,
        ),
    ] = None
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"{', '.join(METHODS)}. By default the likelihood that suits the data.",
            show_default=False,
        ),
    ] = None
    n: Annotated[
        float | None,
        Option(
            "--n",
            metavar="COUNT",
            help="The real number alive at the first age fitted, if the table has no counts. "
            "Standard errors need it.",
            show_default=False,
        ),
    ] = None
    moves: Annotated[
        str | None,
        Option(
            metavar="FROM:TO,...",
            help="For a panel: the moves, each of which takes the model's law. By default, all "
            "that are seen.",
            show_default=False,
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        return {"ages": parse_span(self.ages), "method": self.method, "n": self.n}


def inherited(found: Any, options: dict[str, Any]) -> dict[str, Any]:
    """A saved fit's own settings stand wherever the command gives none."""
    if not isinstance(found, lc.Fit):
        return options
    kept = {k: v for k in ("shared", "cluster", "weights") if (v := getattr(found, k)) is not None}
    return kept | {k: getattr(found, k) if value is None else value for k, value in options.items()}


def as_data(source: Source, found: Any) -> Any:
    """The subject as something to fit. A saved fit gives the data that it holds."""
    found = found.data if isinstance(found, lc.Fit) else found
    if not isinstance(found, lc.LifeTable | lc.Lifespans | lc.Panel | dict):
        raise InputError(
            f"{source.subject} is a {'matrix' if isinstance(found, lc.Chain) else 'model'}, not "
            "data to fit. Name a file that holds a life table or lifespans, and any model with "
            "--model."
        )
    return found


def read_model(text: str) -> lc.Model:
    """A model that is typed out, or saved in a file."""
    if not (text.endswith(".json") or os.path.isfile(text)):
        return parse_model(text)
    saved = lc.load(text)
    return unfitted(saved) if isinstance(saved, lc.Fit) else saved


def usual_model(data: Any, options: dict[str, Any]) -> str:
    """The one of `USUAL` with the lowest BIC, or Gompertz where the data support none of them."""
    scores = {}
    if options.get("shared"):
        return USUAL[0]
    with held_warnings():
        options = {name: options[name] for name in options.keys() - {"cluster", "weights"}}
        size = real_size(lc.fit(lc.Gompertz(), data, **options))
        price = _LEAST_GAIN if size is None else log(size) / 2
        for name in USUAL:
            model = parse_model(name)
            if size is None or size >= _LEAST_SIZE * len(model.parameters):
                with suppress(InputError):
                    if (trial := lc.fit(model, data, **options)).converged:
                        scores[name] = trial.log_likelihood - price * len(trial.estimated)
    return max(scores, key=lambda name: scores[name], default="gompertz")


def chosen_note(name: str) -> str:
    how = "was chosen from" if name in USUAL else "was fitted, as the data support none of"
    return (
        f"No model was named, so {name} {how} {', '.join(USUAL)}. Name one with --model, or rank "
        "more with lifechain compare."
    )
