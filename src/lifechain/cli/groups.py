"""Groups on the command line: ``by=``, and the options that give a fit its covariates."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.analysis.groups import by_group
from lifechain.cli.answer import Answer, Section
from lifechain.cli.command import readings
from lifechain.cli.source import Source
from lifechain.data.covariates import Groups, keys_as_covariates
from lifechain.errors import DataWarning, InputError, SeveralTables, listing, warn
from lifechain.models.regression.formulas import covariates_by_term
from lifechain.models.regression.model import Regression, moves_by_name


def _column(help: str) -> Any:
    return Option(metavar="COLUMN", help=help, show_default=False)


@dataclass
class Covariates:
    """The keywords of `lifechain.fit` that name columns."""

    covariates: Annotated[
        list[str] | None,
        Option(
            metavar="[PARAMETER=]FORMULA",
            help="Such as diet+sex, which multiplies the hazard; b=diet, which moves a parameter; "
            "or time=diet, which scales time. May be repeated.",
            show_default=False,
        ),
    ] = None
    shared: Annotated[str | None, _column("Rows with one value share their frailty.")] = None
    cluster: Annotated[str | None, _column("Sandwich errors by this column.")] = None
    weights: Annotated[str | None, _column("Sampling weights.")] = None
    complete: Annotated[
        bool, Option("--complete", help="Leave out those who lack a value that the fit needs.")
    ] = False

    def options(self, model: lc.Model | None = None) -> dict[str, Any]:
        """Only those that were given. A bare formula acts on each of any moves of the model."""
        formulas: dict[str, str] = {}
        baseline = model.baseline if isinstance(model, Regression) else model
        usual = (baseline and list(moves_by_name(baseline))) or ["hazard"]
        for text in self.covariates or []:
            keyed = re.fullmatch(r"\s*([\w+]+)\s*[=~](?!=)(.*)", text, re.DOTALL)
            keys, terms = ([keyed[1]], keyed[2]) if keyed else (usual, text)
            for key in keys:
                formulas[key] = f"{formulas[key]} + {terms}" if key in formulas else terms.strip()
        given = {name: getattr(self, name) for name in ("shared", "cluster", "weights")}
        return {k: value for k, value in ({"covariates": formulas} | given).items() if value}

    def read(self, source: Source) -> Any:
        """The subject; or every table of its file, if covariates are to tell them apart."""
        try:
            found = source.read()
        except SeveralTables:
            if not self.covariates:
                raise
            return _without_totals(source.read_all())
        if isinstance(found, lc.LifeTable) and self.covariates and source.path:
            with suppress(InputError):  # the total was picked from among the sexes
                return _without_totals(source.read_all())
        if isinstance(found, lc.Lifespans):
            kept_apart(self._columns(found))
        return self._completed(found) if self.complete else found

    def _columns(self, lives: lc.Lifespans) -> list[str]:
        options = self.options()
        terms = [
            term
            for text in options.pop("covariates", {}).values()
            for term in covariates_by_term(text, lives.covariates)
        ]
        return list(dict.fromkeys([*(name for term in terms for name in term), *options.values()]))

    def _completed(self, lives: Any) -> lc.Lifespans:
        if not isinstance(lives, lc.Lifespans) or not self.options():
            raise InputError("--complete needs a file of individuals, and covariates to fit.")
        names = self._columns(lives)
        kept = lives.dropna(*names) if names else lives
        if lost := lives.n - kept.n:
            warn(f"Left out for want of {listing(names)}: {lost:,.10g} individuals.", DataWarning)
        return kept


def kept_apart(names: list[str]) -> None:
    """Take back the reader's remark that these covariates' groups were pooled."""
    accounts, apart = readings.get([]), {name.lower() for name in names}
    for k, account in enumerate(accounts):
        pooled = {name: own for name, own in account.pooled.items() if name not in apart}
        accounts[k] = replace(account, pooled=pooled)


def by_of(source: Source) -> list[str]:
    by = source.options().get("by", []) if source.path else []
    return [str(name) for name in by] if isinstance(by, list | tuple) else [str(by)]


def without_by(source: Source) -> Source:
    settings = [item for item in source.settings or [] if not re.match(r"by\s*=", item)]
    return replace(source, settings=settings)


def read_groups(source: Source) -> Groups:
    """The lifespans or the table of each group that ``by=`` makes."""
    by = by_of(source)
    with suppress(SeveralTables):
        found = without_by(source).read()
        found = found.data if isinstance(found, lc.Fit) else found
        if isinstance(found, lc.Lifespans) and len(found.covariates.columns):
            kept_apart(by)
            return Groups(found.groups(by if len(by) > 1 else by[0]), by)
    tables = _without_totals(source.read_all())
    if {name.lower() for name in by} != {name.lower() for name in tables.names}:
        raise InputError(
            f"by is {listing(by)}, but the tables differ by {listing(tables.names) or 'nothing'}. "
            "Name those, or pick one value of the others."
        )
    return tables


def summarise_groups(source: Source, age: float | None) -> Answer:
    groups = read_groups(source)
    rows, test = by_group(groups, age), logrank_of(groups)
    legend = ["restricted_mean: the mean time lived before the age up_to."] * ("up_to" in rows)
    if rows["mean"].isna().any():
        legend.append("A group that outlives the study has no mean or sd.")
    sections = [Section(source.label()), Section("Life by group", rows, legend), *test.sections]
    return Answer({"subject": source.label(), "rows": rows} | test.record, sections)


def logrank_of(groups: Groups) -> Answer:
    if not all(isinstance(own, lc.Lifespans) for own in groups.values()):
        return Answer({"logrank": None})
    try:
        test = lc.logrank(groups)
    except InputError as error:
        return Answer({"logrank": None}, [Section("No log-rank test", None, [str(error)])])
    record = test.to_dict() | {"observed": test.observed, "expected": test.expected}
    caveat = "It takes individuals to be independent. For vials or families, fit with --shared."
    return Answer({"logrank": record}, [Section("Log-rank test", test.to_dict(), [caveat])])


def _without_totals(tables: Any) -> Groups:
    """Both sexes together are no group beside each."""
    sexes = keys_as_covariates(tables).get("sex")
    kept = [True] * len(tables) if sexes is None or sexes.nunique() < 3 else sexes != "total"
    keys = (key for key, keep in zip(tables, kept, strict=True) if keep)
    return Groups({key: tables[key] for key in keys}, tables.names)
