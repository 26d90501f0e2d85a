"""``lifechain compare``."""

from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.table import Csv
from lifechain.cli.estimation import USUAL, Estimation, as_data, inherited, read_model
from lifechain.cli.groups import Covariates, by_of, logrank_of, read_groups
from lifechain.cli.panels import model_for
from lifechain.cli.source import Source
from lifechain.data.covariates import Groups
from lifechain.errors import InputError, held_warnings

_CANDIDATES = ("gompertz", "makeham", "siler", "weibull", "two-line", *USUAL)
_BY_GROUP = ("gompertz",)
_FOR_PANELS = ("constant", "gompertz", "weibull")
_RANKS = ["parameters", "log_likelihood", "delta_aic", "bic", "rmse", "converged"]
_TESTS = ["lr_against", "lr", "lr_p", "f_against", "f", "f_p"]
_LEGEND = (
    "lr: the likelihood ratio, against the best model that is a special case. "
    "f: Li's F test on the errors of survival, against the best with fewer parameters."
)


def compare(
    source: Source,
    estimation: Estimation,
    covariates: Covariates,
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
    """Fit several models to the same data, and rank them. With by=, test how groups differ."""
    source.protect(output, ".csv")
    options, test = estimation.options() | covariates.options(), Answer({})
    usual = USUAL if covariates.shared else _BY_GROUP if by_of(source) else _CANDIDATES
    named = {text: read_model(text) for text in models or usual}
    if by_of(source):
        if covariates.covariates or covariates.complete:
            raise InputError("by= sets the covariates itself. Drop it, or drop --covariates.")
        groups = read_groups(source)
        ranks, test = lc.compare(_by_group(named, groups, options)), logrank_of(groups)
    else:
        found = covariates.read(source)
        if isinstance(data := as_data(source, found), lc.Panel) or estimation.moves:
            laws = named if models else {text: read_model(text) for text in _FOR_PANELS}
            named = {k: model_for(data, own, estimation.moves)[0] for k, own in laws.items()}
            options |= covariates.options(next(iter(named.values())))
        ranks = lc.compare(named, data, **inherited(found, options))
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
    if "wald" in ranks and len(tests := ranks.filter(like="wald").dropna()):
        legend = "wald: Wald's test of the added terms, with the sandwich estimator."
        sections.append(Section("Tests against simpler models", tests, [legend]))
    sections += test.sections
    if output is not None:
        lc.write_csv(ranks, output)
        sections.append(Section(f"Wrote {output}."))
    record = {"subject": source.label(), "best": ranks.index[0], "rows": ranks}
    return Answer(record | test.record, sections)


def _by_group(named: dict[str, lc.Model], groups: Groups, options: Any) -> dict[str, lc.Fit]:
    """Each model with the groups alike, apart in one respect, and apart in every parameter."""
    formula, fits = " + ".join(f"C(`{name}`)" for name in groups.names), {}
    for text, model in named.items():
        with held_warnings():  # they stay in the notes
            alike = fits[f"{text}, groups alike"] = lc.fit(model, groups, **options)
            own = [k for k in alike.estimated if not (options.get("shared") and k == "variance")]
            for keys in dict.fromkeys([("hazard",), ("time",), *((k,) for k in own), tuple(own)]):
                name, formulas = (
                    f"{text}, {' and '.join(keys)} by group",
                    dict.fromkeys(keys, formula),
                )
                fits[name] = lc.fit(model, groups, covariates=formulas, **options)
    return fits
