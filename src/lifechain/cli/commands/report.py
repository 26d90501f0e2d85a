"""``lifechain report``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.command import warned
from lifechain.cli.estimation import Estimation, as_data, inherited, read_model
from lifechain.cli.groups import Covariates, by_of, kept_apart, read_groups, without_by
from lifechain.cli.offspring import FertileSource
from lifechain.cli.panels import USUAL_LAW, model_for
from lifechain.errors import InputError
from lifechain.fitting.result import is_on_a_ridge
from lifechain.io.storage import is_saved


def report(
    source: FertileSource,
    estimation: Estimation,
    covariates: Covariates,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
    model: Annotated[
        str | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL",
            help="Fit this model to the data, and report the fit.",
            show_default=False,
        ),
    ] = None,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The page's heading.", show_default=False)
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="NAME", help="The unit of time, such as days.", show_default=False),
    ] = None,
) -> Answer:
    """Write one web page of figures, tables and assumptions."""
    source.protect(output, ".html")
    found: Any
    if by_of(source) and model is None and not (source.path and is_saved(source.path)):
        found, by = read_groups(source), None
    else:
        found, by = source.complete(covariates.read(without_by(source))), by_of(source) or None
        kept_apart(by_of(source))
    model, notes = model or (USUAL_LAW if isinstance(found, lc.Panel) else None), list[str]()
    if model is None and estimation != Estimation():
        raise InputError("--ages, --method and --n belong to a fit. Add --model, or drop them.")
    if model is None and covariates != Covariates():
        raise InputError("Covariates belong to a fit. Add --model, or compare groups with by=.")
    if model is not None:
        data = as_data(source, found)
        fitted, notes = model_for(data, read_model(model), estimation.moves)
        options = inherited(found, estimation.options() | covariates.options(fitted))
        found = lc.fit(fitted, data, **options)
        if is_on_a_ridge(found):
            raise InputError(
                f"The fit of {model} failed, so there is no report. Try a simpler model."
            )

    from lifechain.plot import report as write_report

    # The page is for passing on, so it names the file and not the folders above it.
    name = source.subject if source.path is None else Path(source.subject).name
    origin = name + source.label().removeprefix(source.subject)
    about: Any = {"title": title or name, "source": origin, "unit": unit}
    about["notes"] = [*notes, *warned.get()]
    write_report(found, output, by=by, fertility=source.fertility_for(found), **about)
    record = {"subject": source.label(), "output": str(output)}
    return Answer(record, [Section(f"Wrote {output}.")])
