"""`Fit`: a fitted model with its data, from which all else about the fit follows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import cached_property, partial
from math import log, nan
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.results import Result
from lifechain.analysis.states.decompose import decompose
from lifechain.analysis.subject import read_ages
from lifechain.arrays import number
from lifechain.data.health.panel import Panel
from lifechain.errors import (
    AccuracyWarning,
    InputError,
    check_options,
    choice,
    held_warnings,
    listing,
    quoted,
    unknown,
    warn,
)
from lifechain.fitting.design import coefficient_table
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.likelihoods.problem import Problem, read_problem, sample_labels
from lifechain.fitting.likelihoods.samples import LIKELIHOODS, Data, read_window
from lifechain.fitting.panels.checks import death_table, prevalence_table
from lifechain.fitting.panels.visits import Visits
from lifechain.fitting.panels.years import observed_mix, years_by_state
from lifechain.fitting.residuals import residual_table
from lifechain.fitting.uncertainty import intervals, shares
from lifechain.fitting.uncertainty.bootstrap import bootstrap
from lifechain.fitting.uncertainty.covariance import Curvature
from lifechain.fitting.uncertainty.statistic import Statistic
from lifechain.models.access import first_age, model_name
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, slots_of
from lifechain.models.regression.model import Regression

Of: TypeAlias = str | Callable[..., Any]

_SCORES = ("log_likelihood", "aic", "bic", "rmse")
_RESAMPLING = ("draws", "seed", "executor", "progress")


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(Result):
    """What `fit` returns.

    Attributes
    ----------
    model
        The model with every parameter known. After a joint fit, ``replace(year=...)`` moves it
        to any year. With covariates it is the mixture over the sample, with an axis for each.
    estimated
        The names of the parameters that were unknown.
    data, ages, method, n, shared, cluster, weights
        As passed to `fit`, with the default method filled in.
    log_likelihood
        Of the data; without real counts, of one individual.
    rmse
        The root mean square error of survival, at the data's ages. NaN for a panel.
    converged
        Whether the search ended at an optimum.
    boundary, unidentified
        The parameters at an end of their range, and those that the data do not determine.
    notes
        The same in words, with anything else to know about the fit.

    Examples
    --------
    >>> import lifechain as lc
    >>> best = lc.fit(lc.Constant(), lc.Lifespans([1, 2, 3, 4]))
    >>> round(best.parameters["rate"], 6), round(best.standard_errors["rate"], 6)
    (0.4, 0.2)
    """

    _width: ClassVar = 12

    model: Model
    estimated: tuple[str, ...]
    data: Data | Panel | dict[Any, Data]
    ages: tuple[float, float | None] | None
    method: str
    n: float | None
    log_likelihood: float
    rmse: float
    converged: bool
    boundary: tuple[str, ...]
    unidentified: tuple[str, ...]
    notes: tuple[str, ...]
    shared: str | None = None
    cluster: str | None = None
    weights: str | None = None

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters by name, both estimated and given."""
        return self.model.parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        """Of the estimated parameters.

        NaN without real counts or on a boundary, and ``inf`` for one that is unidentified.
        """
        if real_size(self) is None or not self.estimated:
            return dict.fromkeys(self.estimated, nan)
        with np.errstate(all="ignore"):
            errors = intervals.parameter_errors(self._curvature).tolist()
        return dict(zip(self.estimated, errors, strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimated parameters; NaN for those that have no finite standard error."""
        names = pd.Index(self.estimated, name="parameter")
        known = np.isfinite(list(self.standard_errors.values()))
        if not known.any():
            return pd.DataFrame(nan, names, names)
        units = np.where(known, self._curvature.units, nan)
        return pd.DataFrame(self._curvature.covariance * np.outer(units, units), names, names)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates on the linear scale by parameter and term, with errors and 95% intervals.

        That scale is the log of a positive parameter, and the logit of a share. So exp of a
        coefficient of ``"hazard"`` is a hazard ratio.

        Examples
        --------
        >>> import lifechain as lc
        >>> lives = lc.Lifespans([1, 3, 4, 12], covariates={"diet": ["a", "a", "b", "b"]})
        >>> lc.fit(lc.Constant(), lives, covariates="diet").coefficients.round(3)
                             estimate  standard_error  lower  upper
        parameter term
        rate      Intercept    -0.693           0.707 -2.079  0.693
        hazard    diet[T.b]    -1.386           1.000 -3.346  0.574
        """
        scores = intervals.delta_scores(self._problem, 0.95)
        return coefficient_table(self.model, self.standard_errors, scores)

    def at(self, /, **covariates: Any) -> Model:
        """The model for an individual with these covariates.

        Examples
        --------
        >>> import lifechain as lc
        >>> lives = lc.Lifespans([1, 3, 4, 12], covariates={"diet": ["a", "a", "b", "b"]})
        >>> best = lc.fit(lc.Constant(), lives, covariates={"rate": "diet"})
        >>> round(best.at(diet="b").rate, 6)
        0.125
        """
        return self._individual(covariates)

    @property
    def aic(self) -> float:
        """Akaike's criterion. NaN without real counts, and under least squares or a sandwich."""
        return self._penalised(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Its sample size is the individuals, or with exposures the deaths."""
        return self._penalised(log(real_size(self) or 1))

    def residuals(self) -> pd.DataFrame:
        """The data beside the model, for each age interval fitted. Lifespans are grouped.

        Deaths that were found at regular checks are grouped by whole cycles of checks. For a panel
        these are its deaths; see `prevalence` for its states.

        The columns are the interval's ``width``; ``survival`` to its start, ``fitted_survival``
        and their difference, ``residual``; the death ``rate`` and ``fitted_rate``; ``deaths`` and
        ``fitted_deaths`` among those at risk; and with real counts, ``deviance_residual``.

        Examples
        --------
        >>> import lifechain as lc
        >>> table = lc.LifeTable([0, 1, 2, 3], deaths=[40, 30, 20, 10])
        >>> lc.fit(lc.Constant(), table).residuals().fitted_deaths.round(1).tolist()
        [47.4, 28.4, 14.2]
        """
        if visits := self._problem.visits:
            return death_table(self.model, visits)
        return residual_table(self._problem, sample_labels(self._problem, self.data))

    def prevalence(
        self, ages: ArrayLike | None = None, *, by: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """For a panel: each state's share of the living, as ``observed`` and ``expected``.

        Each of the ``visits`` after a person's first is predicted from that first state, the
        covariates and being alive. ``standard_error`` is that of the gap between the two shares,
        and ``mean_age`` is that of the visits.

        Parameters
        ----------
        ages
            Where the bands of age start. By default, at a few round ages.
        by
            Covariates whose groups are kept apart.

        Examples
        --------
        >>> import lifechain as lc
        >>> panel = lc.Panel({"id": [1, 1, 2, 2], "age": [0, 1, 0, 1], "state": list("aaab")})
        >>> best = lc.fit(lc.Multistate({("a", "b"): lc.Constant(), ("b", "dead"): 0}), panel)
        >>> best.prevalence([0]).expected.round(4).to_dict()
        {(0, 'a'): 0.5, (0, 'b'): 0.5}
        """
        return prevalence_table(self.model, visits_of(self), ages, by)

    def expectancies(
        self, age: ArrayLike | None = None, *, at: Mapping[str, Any] | None = None, **options: Any
    ) -> pd.DataFrame:
        """For a panel: the years to come in each state, by age and start, with intervals.

        The start is each state in turn, and then the mix of them that was ``observed`` about that
        age, which is taken as given. The stage ``total`` is life expectancy.

        Parameters
        ----------
        age
            One or more. By default the model's first.
        at, options
            As in `intervals`.

        Examples
        --------
        >>> import lifechain as lc
        >>> panel = lc.Panel({"id": [1, 1, 2, 2], "age": [0, 1, 0, 3], "state": list("adad")})
        >>> best = lc.fit(lc.Multistate({("a", "d"): lc.Constant()}), panel)
        >>> best.expectancies().loc[0, "a", "a"].round(3).to_dict()
        {'estimate': 2.0, 'standard_error': 1.414, 'lower': 0.0, 'upper': 4.772}
        """
        known = ("method", "level", "draws", "seed", "executor", "progress")
        for name in options.keys() - {*known}:
            raise unknown("option", name, known)
        visits, model = visits_of(self), self.model if at is None else self._given(at)
        ages = read_ages(model, first_age(model) if age is None else age, rising=True).tolist()
        mixes = {own: observed_mix(visits, own, at or {}) for own in ages}
        table = self.intervals(partial(years_by_state, mixes=mixes), at=at, **options)
        return table.assign(lower=table.lower.clip(0))

    def intervals(
        self,
        of: Of | Sequence[Of] | None = None,
        *,
        method: Literal["delta", "profile", "bootstrap"] = "delta",
        at: Mapping[str, Any] | None = None,
        level: float = 0.95,
        draws: int = 999,
        seed: Any = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Confidence intervals: ``estimate``, ``standard_error``, ``lower`` and ``upper``.

        Parameters
        ----------
        of
            By default, the estimated parameters. Or a statistic that `sensitivity` takes, such as
            ``"mean"`` or ``"share"``; a function of the model; or a list of those.
        method
            ``"delta"`` is the normal approximation, or with clusters Student's t on their number.
            ``"profile"`` inverts the likelihood-ratio test, and suits a skewed likelihood or a
            boundary. ``"bootstrap"`` takes percentiles of fits to resampled data.
        at
            Covariates by name: the statistic is then of such an individual, not of the sample.
        draws, seed, executor, progress
            As in `bootstrap`.
        options
            The statistic's own, such as ``age``.

        Examples
        --------
        >>> import lifechain as lc
        >>> best = lc.fit(lc.Constant(), lc.Lifespans([1, 2, 3, 4]))
        >>> best.intervals("mean", method="profile").round(2)
                   estimate  standard_error  lower  upper
        statistic
        mean            2.5            1.25   1.08   8.05
        """
        self._check_intervals(of, method, level, options | ({} if at is None else {"at": at}))
        peak, profile, size = self._curvature, method == "profile", len(self.estimated)
        statistics: list[Statistic] = []
        if of is None:
            estimates = pd.Series(peak.values, pd.Index(self.estimated, name="parameter"))
        else:
            model = self.model if at is None else self._given(at)
            statistics, estimates = intervals.read_statistics(model, self.estimated, of, options)
        with np.errstate(all="ignore"):
            if method == "bootstrap":
                rows = bootstrap(self._problem, statistics, draws, seed, executor, progress)
                found = intervals.of_draws(rows, level)[size if statistics else 0 :]
            elif statistics:
                found = intervals.of_statistics(peak, statistics, level, profile)
            else:
                found = intervals.of_parameters(peak, level, profile)
        endless = np.isinf(found[:, 0]) & np.isfinite(estimates.to_numpy())
        if method == "bootstrap" and endless.any():
            warn(
                f"Some draws make {listing(estimates.index[endless])} infinite, as when a fitted "
                "rate of death falls with age and some never die. So the data set no firm bound. "
                "Give that slope a value, or use a law that levels off.",
                AccuracyWarning,
            )
        if profile and (failed := np.isnan(found[:, 1:]).any(axis=1)).any():
            names = listing(estimates.index[failed])
            warn(f"The profile of {names} could not be followed to its end.", AccuracyWarning)
        return pd.DataFrame(np.column_stack([estimates, found]), estimates.index, intervals.COLUMNS)

    def decompose(
        self,
        by: str | Sequence[str] | None = None,
        *,
        interval: Literal["delta", "profile", "bootstrap"] = "delta",
        level: float = 0.95,
        at: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Each factor's ``variance`` and ``share`` of the total, with an interval for the share.

        The sample's mix of covariates is taken as given. The row ``within`` is chance.

        Parameters
        ----------
        by
            As in `decompose`. By default each covariate, and then each hidden axis.
        interval
            The ``method`` of `intervals`. The delta method works on the logit of a hidden share,
            and on the arcsine of the root of a covariate's.
        level, at
            As in `intervals`.
        options
            Those of `decompose` and of `bootstrap`.

        Examples
        --------
        >>> import lifechain as lc
        >>> lives = lc.Lifespans([1, 3, 4, 12], covariates={"diet": ["a", "a", "b", "b"]})
        >>> lc.fit(lc.Constant(), lives, covariates="diet").decompose().variance.round(4).to_dict()
        {'diet': 9.0, 'within': 34.0}
        """
        model = self.model if at is None else self._individual(at)
        by = shares.factors_of(model) or None if by is None else by
        resampling = {name: options.pop(name) for name in _RESAMPLING if name in options}
        check_options(decompose, options)
        choice("interval", interval, ("delta", "profile", "bootstrap"))
        parts = decompose(model, by, **options).parts
        if interval == "delta" and (real_size(self) is None or not self.estimated):
            found = (parts / parts.sum()).to_frame("estimate").reindex(columns=intervals.COLUMNS)
        else:
            statistic = partial(shares.shares_of, by=by, **options)
            found = self.intervals(statistic, method=interval, level=level, at=at, **resampling)
        scores = intervals.delta_scores(self._problem, level) if interval == "delta" else None
        return shares.share_table(parts, found, scores, shares.observed_in(model))

    def bootstrap(
        self,
        draws: int = 999,
        *,
        seed: Any = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The estimated parameters for each of many resamples; NaN where a fit failed.

        Individuals are drawn with replacement, and deaths in a given exposure are drawn anew.
        With ``cluster`` or ``shared``, whole clusters are drawn.

        Parameters
        ----------
        seed
            One seed gives one result, with any executor or none.
        executor
            Any ``concurrent.futures`` executor.
        progress
            Show a bar. By default only on a long run in a terminal.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.fit(lc.Constant(), lc.Lifespans([1, 2, 3, 4])).bootstrap(20, seed=1).shape
        (20, 1)
        """
        self._check_intervals(None, "bootstrap", 0.95, {})
        rows = bootstrap(self._problem, [], draws, seed, executor, progress)
        filled = [np.full(len(self.estimated), nan) if row is None else row for row in rows]
        return pd.DataFrame(filled, columns=list(self.estimated)).rename_axis("draw")

    def to_dict(self) -> dict[str, Any]:
        """The numbers and flags by name, without the model and the data."""
        names = ("parameters", "standard_errors", "method", *_SCORES, "converged")
        return {name: getattr(self, name) for name in (*names, "boundary", "unidentified", "notes")}

    def _title(self) -> str:
        return title_of(self)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _rows(self) -> list[tuple[str, ...]]:
        errors = {k: f"± {v:.3g}" if v == v else "" for k, v in self.standard_errors.items()}
        slots = slots_of(self.model)
        mixed = {slots[name].path for name in errors if slots[name].domain.weight}
        rest = (k for k, slot in slots.items() if slot.domain.weight and slot.path in mixed)
        errors = dict.fromkeys(rest, "the rest") | errors
        rows: list[tuple[str, ...]] = [
            (k, f"{v:.6g}", errors.get(k, "fixed")) for k, v in self.parameters.items()
        ]
        scores = {name: getattr(self, name) for name in _SCORES}
        digits = dict.fromkeys(_SCORES, 9) | {"rmse": 4}
        return rows + [(k, f"{v:.{digits[k]}g}", "") for k, v in scores.items() if v == v]

    @cached_property
    def _problem(self) -> Problem:
        options = read_window(self.ages), self.method, self.n
        problem = read_problem(self.model, self.data, *options, None, columns_of(self))
        return problem._replace(free=self.estimated)

    @cached_property
    def _curvature(self) -> Curvature:
        with np.errstate(all="ignore"), held_warnings():
            return Curvature(self._problem, self.boundary, self.unidentified)

    def _given(self, covariates: Any) -> Model:
        if not isinstance(covariates, Mapping):
            raise InputError(f"at is {covariates!r}. Pass covariates by name: {{'diet': 'rich'}}.")
        if isinstance(self.model, Regression):
            return self.model.of_one(covariates)
        for name in covariates:
            raise InputError(f"The fit has no covariates, so {quoted(name)} means nothing to it.")
        return self.model

    def _individual(self, covariates: Any) -> Model:
        model = self._given(covariates)
        return model.individuals()[0] if isinstance(model, Regression) else model

    def _penalised(self, price: float) -> float:
        if real_size(self) is None or self.method not in LIKELIHOODS or columns_of(self).robust:
            return nan
        return price * len(self.estimated) - 2 * self.log_likelihood

    def _check_intervals(self, of: Any, method: str, level: Any, options: dict[str, Any]) -> None:
        choice("method", method, ("delta", "profile", "bootstrap"))
        if not 0 < number(level, "level") < 1:
            raise InputError(f"level is {level!r}. Pass a share between 0 and 1, such as 0.95.")
        if of is None and options:
            raise InputError(f"{listing(options)} is no option of a parameter's interval. Pass of.")
        if not self.estimated:
            raise InputError("Every parameter was given, so none is uncertain. Leave some out.")
        if real_size(self) is None:
            raise InputError(
                "The table has no real counts, and its radix is not a sample size. Fit again with "
                "n, the number alive at the first age fitted."
            )
        if method == "profile" and self.method not in LIKELIHOODS:
            raise InputError("Least squares has no likelihood to profile. Use method='bootstrap'.")
        if method == "profile" and columns_of(self).robust:
            raise InputError("A profile would ignore cluster and weights. Use method='bootstrap'.")


def columns_of(fit: Fit) -> Columns:
    return Columns(fit.shared, fit.cluster, fit.weights)


def visits_of(fit: Fit) -> Visits:
    if (visits := fit._problem.visits) is None:
        raise InputError("That needs states seen at visits. Fit a Multistate to a Panel.")
    return visits


def real_size(fit: Fit) -> float | None:
    """The individuals, or with exposures the deaths; None for a table with only a radix."""
    return sum(sample.n or 0 for sample in fit._problem.samples) or None


def youngest_age(fit: Fit) -> float:
    seen = min(float(sample.ages[0]) for sample in fit._problem.samples)
    return max(float(np.floor(seen)), first_age(fit.model)) if fit._problem.visits else seen


def is_on_a_ridge(fit: Fit) -> bool:
    """Whether the search stopped on an endless ridge of the likelihood, often far out."""
    return not fit.converged and bool(fit.unidentified)


def unfitted(fit: Fit) -> Model:
    return fit.model.replace(**dict.fromkeys(fit.estimated, UNKNOWN))


def title_of(fit: Fit) -> str:
    last = max(sample.ages[-1] for sample in fit._problem.samples)
    how = "likelihood" if fit.method in LIKELIHOODS else "least squares"
    ages = f"ages {youngest_age(fit):g} to {last:g}"
    shared = "" if fit.shared is None else f", shared by {fit.shared}"
    return f"Fit of {model_name(fit.model)}{shared}, {ages}, {fit.method} {how}"
