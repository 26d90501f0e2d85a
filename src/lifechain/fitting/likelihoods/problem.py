"""A model and its data, checked against each other and ready to fit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted
from lifechain.fitting.likelihoods.criteria import Criterion
from lifechain.fitting.likelihoods.curves import check_first_age
from lifechain.fitting.likelihoods.objective import Objective
from lifechain.fitting.likelihoods.placing import unknowns, with_values
from lifechain.fitting.likelihoods.samples import Sample, Window, read_sample
from lifechain.models.access import is_deterministic, model_name, years_in
from lifechain.models.model import Model
from lifechain.models.parameters import placed


class Problem(NamedTuple):
    """`free` names the parameters to estimate. In a joint fit each sample has its year."""

    model: Model
    free: tuple[str, ...]
    samples: tuple[Sample, ...]
    years: tuple[float, ...] = ()

    @property
    def models(self) -> list[Model]:
        """The model that meets each sample."""
        return [_in_year(self.model, year) for year in self.years] or [self.model]

    def objective(self, criteria: Sequence[Criterion] | None = None) -> Objective:
        criteria = criteria or [sample.criterion for sample in self.samples]
        return Objective(self.models, criteria, self.free)

    def model_at(self, values: Array) -> Model:
        return with_values(self.model, self.free, values)


def read_model(model: Any) -> Model:
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"{model.__name__} is a class. Pass a model, such as {model.__name__}().")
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
    model: Any, data: Any, window: Window | None, method: str | None, n: float | None
) -> Problem:
    model, free = unknowns(read_model(model))
    if not (isinstance(data, Mapping) and data and years_in(model)):
        problem = Problem(model, free, (read_sample(data, window, method, n),))
    else:
        years = tuple(_read_year(key) for key in data)
        samples = tuple(_read_years_sample(key, data, window, method, n) for key in data)
        if len(kinds := {(sample.method, sample.n is None) for sample in samples}) > 1:
            raise InputError(
                f"The years hold different kinds of data ({listing(sorted(k for k, _ in kinds))}), "
                "with or without real counts. Pass method='multinomial' and n, to weigh them alike."
            )
        if any(year is None for year in years_in(model).values()):
            model = _in_year(model, min(years))
        problem = Problem(model, free, samples, years)
    check_first_age(model, min(sample.ages[0] for sample in problem.samples))
    return problem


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


def _read_years_sample(key: Any, data: Mapping[Any, Any], *options: Any) -> Sample:
    try:
        return read_sample(data[key], *options)
    except InputError as error:
        raise InputError(f"In the year {key}: {error}") from None
