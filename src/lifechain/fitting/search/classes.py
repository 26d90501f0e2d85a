"""Latent classes at an optimum: whether each is sound, and their order."""

from collections.abc import Iterator

import numpy as np

from lifechain.analysis.lifetime.longevity import longevity
from lifechain.arrays import Array
from lifechain.errors import InputError, quoted
from lifechain.fitting.likelihoods.curves import log_survival_of
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.models.access import groups_in, reordered
from lifechain.models.parameters import UNKNOWN, slots_of

#: A class of fewer individuals fits their accidents.
_FEWEST = 5

#: The share of a class's deaths, about one age, that makes it a spike.
_SPIKE = 0.9


def has_classes(problem: Problem) -> bool:
    """Whether the model is a mixture, whose likelihood has many optima."""
    return any(slot.domain.weight for slot in slots_of(problem.model).values())


def collapsed(problem: Problem, values: Array) -> list[str]:
    """A sentence for each class that is nearly empty, a copy of another, or a spike."""
    return list(_faults(problem, values)) if groups_in(problem.model) else []


def _faults(problem: Problem, values: Array) -> Iterator[str]:
    sample, size = problem.samples[0], sum(own.n or np.inf for own in problem.samples)
    blank = groups_in(problem.model.replace(**dict.fromkeys(problem.free, UNKNOWN)))
    for path, groups in groups_in(problem.model_at(values)).items():
        curves = {}
        for (label, (weight, part)), (_, own) in zip(
            groups.items(), blank[path].values(), strict=True
        ):
            if UNKNOWN not in own.parameters.values():
                continue
            named = f"The class {quoted(label)} has collapsed"
            if weight < max(_FEWEST / size, 1e-9):
                yield f"{named}: its share is only {weight:.2g}. Fit fewer classes."
                continue
            try:
                curves[label] = alive = np.exp(log_survival_of(part, sample.ages)[0])
            except InputError:
                continue
            near = alive[:-2] - alive[2:]
            if sample.method == "individual" and len(near) > 10 and near.max() > _SPIKE:
                age = sample.ages[near.argmax() + 1]
                yield f"{named} onto the deaths at age {age:g}. Fit fewer classes."
            for other in list(curves)[:-1]:
                if np.abs(curves[other] - alive).max() < 1e-4:
                    yield f"{named} into the class {quoted(other)}. Fit fewer classes."


def in_order(problem: Problem, values: Array) -> Array:
    """With classes that could swap their labels put in order, the shortest-lived first."""
    model = problem.model_at(values)
    blank = groups_in(problem.model.replace(**dict.fromkeys(problem.free, UNKNOWN)))
    for path, groups in groups_in(model).items():
        weights, parts = zip(*blank[path].values(), strict=True)
        # A formula on one class's parameter tells that class from the others.
        marked = any(name.partition(":")[0] in problem.free for name in problem.free if ":" in name)
        if not marked and set(weights[:-1]) == {UNKNOWN} and all(own == parts[0] for own in parts):
            try:
                means = [longevity(part).mean for _, part in groups.values()]
            except InputError:
                continue
            model = reordered(model, path, np.argsort(means, kind="stable").tolist())
    parameters = model.parameters
    return np.array([parameters[name] for name in problem.free])
