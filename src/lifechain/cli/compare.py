"""``lifechain compare``."""

from typing import Annotated

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.estimation import USUAL, Estimation, as_data, inherited, read_model
from lifechain.cli.source import Source
from lifechain.cli.table import Csv

_CANDIDATES = ("gompertz", "makeham", "siler", "weibull", "two-line", *USUAL)
_RANKS = ["parameters", "log_likelihood", "delta_aic", "bic", "rmse", "converged"]
_TESTS = ["lr_against", "lr", "lr_p", "f_against", "f", "f_p"]
_LEGEND = (
    "lr: the likelihood ratio, against the best model that is a special case. "
    "f: Li's F test on the errors of survival, against the best with fewer parameters."
)


def compare(
    source: Source,
    estimation: Estimation,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL",
            help=f"Repeat it for each model. By default {', '.join(_CANDIDATES)}.",
            show_default=False,
        ),
    ] = None,
    output: Csv = None,
) -> Answer:
    """Fit several models to the same data, and rank them."""
    source.protect(output, ".csv")
    named = {text: read_model(text) for text in models or _CANDIDATES}
    found = source.read()
    ranks = lc.compare(named, as_data(source, found), **inherited(found, estimation.options()))
    by = "AIC" if ranks["aic"].notna().any() else "the error of survival"
    notes = ranks["notes"][ranks["notes"] != ""]
    remarks = [f"{', '.join(own.index)}: {note}" for note, own in notes.groupby(notes, sort=False)]
    shown = ranks[_RANKS].dropna(axis=1, how="all")
    sections = [
        Section(source.label()),
        Section(f"Models by {by}, the best first", shown, remarks),
    ]
    if len(tests := ranks[_TESTS].dropna(how="all").dropna(axis=1, how="all")):
        sections.append(Section("Tests against simpler models", tests, [_LEGEND]))
    if output is not None:
        lc.write_csv(ranks, output)
        sections.append(Section(f"Wrote {output}."))
    return Answer({"subject": source.label(), "best": ranks.index[0], "rows": ranks}, sections)
