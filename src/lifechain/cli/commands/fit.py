"""``lifechain fit``."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.batch import fit_all
from lifechain.cli.estimation import (
    Estimation,
    as_data,
    chosen_note,
    inherited,
    read_model,
    usual_model,
)
from lifechain.cli.findings import findings
from lifechain.cli.groups import Covariates
from lifechain.cli.panels import USUAL_LAW, model_for
from lifechain.cli.source import Source
from lifechain.cli.workers import Workers
from lifechain.errors import InputError, SeveralTables, unknown
from lifechain.fitting.result import real_size, unfitted
from lifechain.models.access import years_in
from lifechain.models.regression.model import Regression

_INTERVALS = ("delta", "profile", "bootstrap")


@dataclass
class Uncertainty:
    intervals: Annotated[
        str, Option(metavar="|".join(_INTERVALS), help="How confidence intervals are made.")
    ] = "delta"
    level: Annotated[float, Option(metavar="SHARE", help="Their confidence level.")] = 0.95
    draws: Annotated[int, Option(metavar="COUNT", help="The bootstrap's resamples.")] = 999
    seed: Annotated[int, Option(metavar="NUMBER", min=0, help="The bootstrap's seed.")] = 0

    def __post_init__(self) -> None:
        if self.intervals not in _INTERVALS:
            raise unknown("--intervals", self.intervals, _INTERVALS)
        if not 0 < self.level < 1:
            raise InputError(f"--level is {self.level:g}. Give a share such as 0.95.")


def fit(
    source: Source,
    estimation: Estimation,
    covariates: Covariates,
    uncertainty: Uncertainty,
    workers: Workers,
    model: Annotated[
        str | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL",
            help='Such as siler, vitality+childhood or "Gompertz(b=0.1)", which holds b fixed. '
            "By default, the best of gamma-gompertz, gamma-makeham and gamma-siler; for a "
            "panel, gompertz on each move.",
            show_default=False,
        ),
    ] = None,
    age: Annotated[
        float | None,
        Option(
            metavar="AGE",
            help="Describe the life left at this age. By default the first age fitted.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the fit as FILE.json, for any other command; or its estimates as FILE.csv.",
            show_default=False,
        ),
    ] = None,
    every: Annotated[
        bool,
        Option("--all", help="Fit each table of the file. With --output, this can resume."),
    ] = False,
    joint: Annotated[
        bool, Option("--joint", help="Fit all years at once, to a model with a calendar trend.")
    ] = False,
    restart: Annotated[
        bool, Option("--restart", help="Discard the checkpoint of an interrupted --all.")
    ] = False,
) -> Answer:
    """Fit a model to data, and show what follows from it."""
    source.protect(output, ".csv", *([] if every else [".json"]))
    options = estimation.options()
    if every:
        if covariates != Covariates() or estimation.moves:
            raise InputError(
                "--all fits each table alone, with no covariates or moves. Drop one or the other."
            )
        if joint or age is not None or uncertainty != Uncertainty():
            raise InputError(
                "--all gives each table's parameters and standard errors. --joint, --age and the "
                "options for intervals belong to a single fit; leave them out."
            )
        return fit_all(source, model, options, workers, output, restart)
    if restart or (workers != Workers() and uncertainty.intervals != "bootstrap"):
        raise InputError(
            "--restart needs --all, and --workers and --scheduler need --all or --intervals "
            "bootstrap. Add it, or leave them out."
        )
    best, notes = _fit_one(source, model, estimation, covariates, joint)
    if uncertainty.intervals != "delta" and real_size(best) is None:
        raise InputError(f"--intervals {uncertainty.intervals} needs real counts. Add --n.")
    as_csv = output is not None and output.suffix.lower() == ".csv"
    if output is not None and not as_csv:
        lc.save(best, output)
    how = asdict(uncertainty)
    with workers.executor() as executor:
        answer = findings(best, age, notes, method=how.pop("intervals"), executor=executor, **how)
    if output is not None and as_csv:
        lc.write_csv(answer.record["intervals"], output)
    wrote = [] if output is None else [Section(f"Wrote {output}.")]
    label = source.label()
    return Answer({"subject": label} | answer.record, [Section(label), *answer.sections, *wrote])


def _fit_one(
    source: Source, model: str | None, estimation: Estimation, covariates: Covariates, joint: bool
) -> tuple[lc.Fit, list[str]]:
    options, moves = estimation.options() | covariates.options(), estimation.moves
    try:
        found = dict(source.read_all()) if joint else covariates.read(source)
    except SeveralTables as error:
        raise InputError(f"{error} Or fit each of them, with --all.") from None
    if isinstance(found, lc.Fit):
        if (
            model is None
            and moves is None
            and not any(value is not None for value in options.values())
        ):
            return found, []
        model_used = unfitted(found) if model is None else read_model(model)
        if covariates.covariates and isinstance(model_used, Regression):
            model_used = model_used.baseline
        model_used, notes = model_for(found.data, model_used, moves)
        options = inherited(found, options | covariates.options(model_used))
        return lc.fit(model_used, found.data, **options), notes
    if isinstance(data := as_data(source, found), lc.Panel) or moves is not None:
        model_used, notes = model_for(data, read_model(model or USUAL_LAW), moves)
        return lc.fit(model_used, data, **options | covariates.options(model_used)), notes
    if joint and (model is None or not years_in(read_model(model))):
        raise InputError(
            "--joint needs a --model with a calendar trend, such as strehler-mildvan with "
            "rate_trend=unknown in its brackets. To fit each year on its own, use --all."
        )
    name = model or usual_model(data, options)
    return lc.fit(read_model(name), data, **options), [] if model else [_how_chosen(name, options)]


def _how_chosen(name: str, options: dict[str, Any]) -> str:
    if options.get("shared"):
        return f"No model was named, so {name} was fitted. Name another with --model."
    return chosen_note(name)
