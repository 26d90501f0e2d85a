"""A model and its data, checked against each other and ready to fit."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.covariates import keys_as_covariates
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans, has_intervals, joined
from lifechain.errors import InputError, listing, quoted
from lifechain.fitting.design import with_covariates
from lifechain.fitting.individuals.objective import RowObjective
from lifechain.fitting.individuals.rows import Columns, Rows, pooled, read_rows
from lifechain.fitting.likelihoods.criteria import Criterion
from lifechain.fitting.likelihoods.curves import check_first_age
from lifechain.fitting.likelihoods.objective import Objective
from lifechain.fitting.likelihoods.placing import unknowns, with_values
from lifechain.fitting.likelihoods.samples import Sample, Window, read_pooled, read_sample
from lifechain.fitting.likelihoods.whole_table import with_whole_table
from lifechain.fitting.panels.objective import PanelObjective
from lifechain.fitting.panels.reading import read_panel_fit
from lifechain.fitting.panels.visits import Visits
from lifechain.models.access import is_deterministic, model_name, years_in
from lifechain.models.model import Model
from lifechain.models.parameters import Parameterised, placed
from lifechain.models.regression.model import Regression
from lifechain.models.regression.shared_frailty import split_frailty

#: The individuals whose mixture stands beside a pooled sample, for its residuals.
_REPRESENTATIVES = 100


class Problem(NamedTuple):
    """`free` names the parameters to estimate. In a joint fit each sample has its year.

    With `rows`, they make the likelihood, and the one sample pools them for starts and residuals.
    So do the `visits` of a panel. Otherwise a `Regression` has a row for each sample.
    """

    model: Model
    free: tuple[str, ...]
    samples: tuple[Sample, ...]
    years: tuple[float, ...] = ()
    rows: Rows | None = None
    visits: Visits | None = None

    @property
    def models(self) -> list[Model]:
        """The model that meets each sample."""
        model, count = self.model, len(self.samples)
        if isinstance(model, Regression):
            if self.rows:
                return [model.thinned(_REPRESENTATIVES)]
            return [model.of_rows([k]) for k in range(count)]
        return [_in_year(model, year) for year in self.years] or [model] * count

    def objective(self, criteria: Sequence[Criterion] | None = None) -> Objective:
        if self.visits:
            return PanelObjective(self.model, self.visits, self.free)
        if self.rows and not criteria:
            return RowObjective(self.model, self.rows, self.free)
        criteria = criteria or [sample.criterion for sample in self.samples]
        return Objective(self.models, criteria, self.free)

    def resampled(self, rng: np.random.Generator) -> Objective:
        if self.visits:
            return self._replace(visits=self.visits.resampled(rng)).objective()
        if self.rows:
            return self._replace(rows=self.rows.resampled(rng)).objective()
        return self.objective([own.criterion.resampled(rng) for own in self.samples])

    def model_at(self, values: Array) -> Model:
        return with_values(self.model, self.free, values)


def read_model(model: Any) -> Model:
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"{model.__name__} is a class. Pass a model, such as {model.__name__}().")
    if isinstance(model, Parameterised) and not isinstance(model, Model):
        raise InputError(
            f"The model is a {type(model).__name__}, which is only a part of one, as Gamma() is "
            "of Frailty(Gompertz(), Gamma()). Pass a model of lifespans, such as LogNormalLaw() "
            "or GeneralisedGamma()."
        )
    if not isinstance(model, Model):
        raise InputError(
            f"The model is a {type(model).__name__}. Pass a model with its unknown parameters left "
            "out, such as Gompertz(), and then the data."
        )
    if not is_deterministic(model):
        raise InputError(
            f"The chain of {model_name(model)} is measured on simulated lives, so its likelihood "
            "is noisy and cannot be fitted. Choose another method for it."
        )
    return model


def read_problem(
    model: Any,
    data: Any,
    window: Window | None,
    method: str | None,
    n: float | None,
    covariates: Any = None,
    columns: Columns = Columns(),  # noqa: B008
) -> Problem:
    model, options = read_model(model), (window, method, n)
    for name, column in columns._asdict().items():
        if not isinstance(column, Hashable):
            raise InputError(f"{name} is a {type(column).__name__}. Pass the name of a covariate.")
    if isinstance(data, Panel):
        model, visits, deaths = read_panel_fit(model, data, options, covariates, columns)
        return Problem(*unknowns(model), (deaths,), visits=visits)
    regressed = covariates is not None or isinstance(model, Regression)
    several = isinstance(data, Mapping) and len(data) > 0
    by_year = several and bool(years_in(model)) and not regressed
    if several and not by_year and isinstance(next(iter(data.values())), Lifespans):
        data, several = joined(data)[0], False
    if isinstance(data, Lifespans) and (regressed or any(columns) or has_intervals(data)):
        rows, kept = read_rows(data, window or (0, np.inf), columns)
        sample = read_pooled(pooled(rows), method, n)
        model = with_covariates(model, covariates, data.covariates, kept, rows.mass, rows.died)
        if rows.shared is not None:
            split_frailty(model)
        problem = Problem(
            *unknowns(model), (sample._replace(n=float(rows.counts.sum())),), (), rows
        )
    elif any(columns) or (regressed and not several):
        if not several:
            read_sample(data, *options)
        raise InputError(
            "Covariates need Lifespans, or a mapping of tables by group. shared, cluster and "
            "weights need Lifespans, and no joint fit by year."
        )
    elif by_year:
        years = tuple(_read_year(key) for key in data)
        samples = _read_samples("year", data, options)
        if any(year is None for year in years_in(model).values()):
            model = _in_year(model, min(years))
        problem = Problem(*unknowns(model), samples, years)
    elif several:
        samples, frame = _read_samples("group", data, options), keys_as_covariates(data)
        sizes = np.array([sample.n or 1.0 for sample in samples])
        model = with_covariates(model, covariates, frame, np.arange(len(sizes)), sizes, sizes)
        problem = Problem(*unknowns(model), samples)
    else:
        problem = Problem(*unknowns(model), (read_sample(data, *options),))
    check_first_age(model, min(sample.ages[0] for sample in problem.samples))
    return problem._replace(samples=tuple(with_whole_table(own, model) for own in problem.samples))


def sample_labels(problem: Problem, data: Any) -> pd.Index | None:
    """The keys of groups that are each a sample."""
    if problem.years or problem.rows or not isinstance(data, Mapping):
        return None
    frame = keys_as_covariates(data)
    return frame.set_index(list(frame)).index if len(frame) == len(problem.samples) else None


def _in_year(model: Model, year: float) -> Model:
    return placed(model, dict.fromkeys(years_in(model), year))


def _read_year(key: Any) -> float:
    try:
        year = float(key)
    except (TypeError, ValueError):
        year = float("nan")
    if not abs(year) < float("inf"):
        raise InputError(
            f"A table's key is {quoted(key)}. For a joint fit, key each table by its year alone, "
            "as in {1990: table, 2000: table}."
        )
    return year


def _read_samples(kind: str, data: Mapping[Any, Any], options: Any) -> tuple[Sample, ...]:
    samples = []
    for key in data:
        try:
            samples.append(read_sample(data[key], *options))
        except InputError as error:
            raise InputError(f"In the {kind} {quoted(key)}: {error}") from None
    if len(kinds := {(sample.method, sample.n is None) for sample in samples}) > 1:
        raise InputError(
            f"The {kind}s hold different kinds of data ({listing(sorted(k for k, _ in kinds))}), "
            "with or without real counts. Pass method='multinomial' and n, to weigh them alike."
        )
    return tuple(samples)
