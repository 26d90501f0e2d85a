"""From a model to a chain: refine its states until two grids agree, and its ages within each."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, count, number, numbers, shape_of
from lifechain.chain.axes import product
from lifechain.chain.chain import Chain, ProcessOrMatrix, as_chain
from lifechain.chain.engine import Engine, log_survival_at
from lifechain.chain.functions import OfAxes
from lifechain.chain.layers.ages import MAX_LAYERS, check_layers, fit_ages
from lifechain.chain.layers.engine import Layers
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.processes.process import Process
from lifechain.chain.processes.stepped import Stepped
from lifechain.chain.request import Request, relative_change
from lifechain.errors import AccuracyWarning, InputError, choice, warn
from lifechain.models.building.kernels import Kernels, KernelSteps, has_kernels, steps_needed
from lifechain.models.building.recent import remembered
from lifechain.models.parameters import require_known

MAX_CLASSES = 1_000_000
MAX_STATES = 200_000_000
_LEVELS = 9
#: The part of the tolerance that two grids may miss alike, as in the far tail of a distribution.
_SHARED = 0.01
_MOST_THRESHOLDS = 100
_MOST_REFINED_STATES = 3_000_000


class Discretisable(Protocol):
    """The hooks of `Model` that make its chain."""

    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def _first_age(self) -> float: ...
    def _refines(self, request: Request) -> bool: ...
    def _grid(self, request: Request) -> Any: ...
    def _discretise(self, grid: Any) -> ProcessOrMatrix: ...
    def _pooled(self, request: Request) -> Any: ...
    def _homogeneous(self) -> Any: ...


class Plan(NamedTuple):
    """A model's engine, and the grid on which a changed copy of the model can be built alike."""

    engine: Engine
    grid: Any
    request: Request
    #: Whether it is that of the model with its states pooled.
    pooled: bool = False

    def rebuild(self, model: Discretisable, *, refine: bool = False) -> Engine:
        """On the same states and ages. With `refine`, ages are added wherever it needs them."""
        if self.pooled:
            if (pooled := model._pooled(self.request)) is None:
                return settle(model, self.request).engine
            model = pooled
        source, engine = model._discretise(self.grid), self.engine
        if not isinstance(engine, Layers):
            return _engine(source, self.request, None)
        process, ages = source.as_process(), engine.grid
        if refine:
            if min(ages.request.ages, default=np.inf) < process.first_age:
                raise InputError(f"The model starts after an age asked, at {process.first_age:g}.")
            return Layers(
                fit_ages(process, ages.request, ages.breaks[ages.breaks > process.first_age])
            )
        process.tail = engine.tail  # at great ages a complex step is not small, and would fake one
        return Layers(replace(ages, process=process))


def read_request(
    model: Discretisable, ages: Any, classes: Any, scheme: Any, step: Any, tolerance: Any
) -> Request:
    """Check the arguments of `Model.chain`."""
    choice("scheme", scheme, (None, "intervals", "steps", "rates"))
    if scheme == "rates" and ages is not None:
        raise InputError('scheme="rates" is one matrix for all ages. Leave out ages.')
    step, tolerance = number(step, "step", above=0), number(tolerance, "tolerance", above=0)
    if not 1e-11 <= tolerance <= 0.1:
        raise InputError(f"tolerance is {tolerance:g}. Pass a relative error from 1e-11 to 0.1.")
    classes = None if classes is None else count(classes, "classes", most=MAX_CLASSES)
    breaks = None
    if shape_of(ages, "ages"):
        breaks = numbers(ages, "ages")
        rising = breaks.ndim == 1 and np.isfinite(breaks).all() and (np.diff(breaks) > 0).all()
        if scheme == "steps" or not (rising and len(breaks) and breaks[0] >= model._first_age):
            raise InputError(
                f"ages must be a count, or in intervals rising ages from {model._first_age:g} on."
            )
    elif ages is not None:
        breaks = model._first_age + step * np.arange(count(ages, "ages", most=MAX_LAYERS) + 1)
    if breaks is not None:
        _check_states(len(breaks) - 1, classes or 1)
    return Request(tolerance=tolerance, classes=classes, scheme=scheme, step=step, breaks=breaks)


def chain_for(model: Discretisable, request: Request, plan: Plan | None = None) -> Chain:
    plain = model._homogeneous()
    twin = None if plain is None else partial(chain_for, plain, request._replace(classes=None))
    return as_chain((plan or settle(model, request)).engine, model.notes, twin)


def settle(
    model: Discretisable, request: Request, answer: Callable[[Engine], Array] | None = None
) -> Plan:
    """The first grid that agrees with the one before it, on longevity and on any `answer`."""
    require_known(model)  # type: ignore[arg-type]
    if not request.states:
        request = request._replace(states=True)
        if (pooled := model._pooled(request)) is not None:
            return _settle(pooled, request, answer)._replace(pooled=True)
    if answer or request.functions or request.thresholds or request.breaks is not None:
        return _settle(model, request, answer)
    needs: Any = request._replace(thresholds=None)  # type: ignore[arg-type]
    return remembered(model, needs, partial(_settle, model, request, None))


def _settle(
    model: Discretisable, request: Request, answer: Callable[[Engine], Array] | None
) -> Plan:
    plan = _plan(model, request, request.breaks)
    if not model._refines(request):
        return plan
    if thresholds := _thresholds(plan.engine, request.functions):
        plan = _plan(
            model,
            request := request._replace(thresholds={**request.thresholds, **thresholds}),
            request.breaks,
        )
    probes = _probes(plan.engine, request)
    answers, error = _answers(plan.engine, request, probes), np.inf
    own = answer(plan.engine) if answer else None
    for level in range(1, _LEVELS + 1):
        engine, earlier = plan.engine, error
        breaks = engine.grid.breaks if isinstance(engine, Layers) else None
        plan = _plan(model, request._replace(level=level), breaks)
        coarser, answers = answers, _answers(plan.engine, request, probes)
        with np.errstate(invalid="ignore"):
            error = np.nan_to_num(np.abs(answers - coarser), posinf=0).max(initial=0)
        if answer and own is not None:
            before, own = own, answer(plan.engine)
            error = max(error, relative_change(own, before))
        stuck = len(plan.engine.start) <= len(engine.start) and error > earlier / 10
        if error <= request.tolerance or stuck or plan.engine.size > _MOST_REFINED_STATES:
            break
    plan.engine.error += error + _SHARED * request.tolerance
    if error > request.tolerance:
        warn(
            f"{type(model).__name__}'s two finest grids still differ by {error:.0e}, against a "
            f"tolerance of {request.tolerance:g}.",
            AccuracyWarning,
        )
    return plan


def settle_for_derivatives(model: Discretisable, request: Request) -> Plan:
    plan = settle(model, request)
    if isinstance(plan.engine, Layers) and plan.engine.process.log_start.min() <= LOG_ZERO:
        plan = settle(model, request._replace(every_state=True))  # a step may fill an empty class
    if isinstance(engine := plan.engine, Layers) and not engine.moving and engine.own_ages is None:
        # A smooth hazard can have a rough derivative at birth, as age ** power has by its power.
        first, second = engine.grid.breaks[:2]
        graded = engine.grid.split_at(first + (second - first) * 4.0 ** -np.arange(1, 6))
        return plan._replace(engine=Layers(graded))
    return plan


def _plan(model: Discretisable, request: Request, breaks: Array | None) -> Plan:
    grid = model._grid(request)
    return Plan(_engine(model._discretise(grid), request, breaks), grid, request)


def _thresholds(engine: Engine, functions: Sequence[OfAxes]) -> dict[str, Array]:
    """Where the functions jump along each axis of real numbers, at a few ages."""
    found: dict[str, Array] = {}
    for own in functions:
        for name in own.names:
            if name != "age" and name in engine.axes and engine.axes[name].dtype.kind == "f":
                ages = engine.panels(engine.first_age)
                ages = ages[:: len(ages) // 8 + 1]
                axes = product([{"age": ages}, engine.axes], [len(ages), len(engine.start)])
                found[name] = np.append(
                    found.get(name, []), own.jumps_on(name, np.unique(axes[name]), axes)
                )
    return {name: values for name, values in found.items() if 0 < len(values) <= _MOST_THRESHOLDS}


def _engine(source: ProcessOrMatrix, request: Request, breaks: Array | None) -> Engine:
    if isinstance(source, Matrix) and (
        source.clock == request.scheme or (request.scheme is None and breaks is None)
    ):
        return source.resolved(request)
    if request.scheme == "rates":
        raise InputError(
            'scheme="rates" is one matrix for all ages, which this model does not have: it changes '
            'with age, is a sum, or moves in steps. Use scheme="steps", or the default.'
        )
    if isinstance(source, Kernels) and source.steady and breaks is None:
        return source.as_matrix()
    process = source.as_process()
    if request.scheme == "steps":
        return _in_steps(process, request)
    if breaks is not None:
        _check_states(len(breaks) - 1, process.size)
    if (
        process.moving
        and request.reach > process.first_age
        and process.follow(np.array([request.reach])) is None
    ):
        request = request._replace(ages=(*request.ages, request.reach))
    return Layers(fit_ages(process, request, breaks))


def _in_steps(process: Process, request: Request) -> Layers:
    """With no count of ages given, enough that the last one cuts nothing off."""
    if request.breaks is not None:
        steps = len(request.breaks) - 1
    elif process.tail.index <= request.order:
        raise InputError(f"In steps this model needs ages=, because {process.tail.reason}.")
    elif has_kernels(process):
        steps = steps_needed(process, request.step, request.tolerance)
    else:
        horizon = fit_ages(process, request).breaks[-1] - process.first_age
        check_layers(horizon / request.step)
        steps = int(horizon / request.step) + 2
    _check_states(steps, process.size)
    stepped = (KernelSteps if has_kernels(process) else Stepped)(process, steps, request.step)
    if steps > 1 and (stepped.exit_rates(stepped.breaks[:1]).real.sum(axis=1) > 1e200).all():
        raise InputError(
            "The hazard is infinite at the first age, so in steps everyone would die in the first. "
            'Use scheme="intervals".'
        )
    grid = AgeGrid(stepped, stepped.breaks)
    cut = np.exp(grid.marginal.log_survival[-2].real)
    if cut > request.tolerance:
        warn(
            f"A share of {cut:.2g} is alive at the last of the {steps:,} ages, and ends there. "
            "Pass more ages.",
            AccuracyWarning,
        )
    return Layers(grid)


def _check_states(ages: int, classes: int) -> None:
    if ages * classes > MAX_STATES:
        raise InputError(
            f"{ages:,} ages by {classes:,} classes make {ages * classes:,} states, and the limit "
            f"is {MAX_STATES:,}. Use fewer ages or classes."
        )


def _probes(engine: Engine, request: Request) -> Array:
    """Ages at which two grids must agree on survival: through most deaths, and the oldest."""
    ages = [request.oldest] if request.oldest > engine.first_age else []
    if isinstance(engine, Layers):
        bulk = engine.grid.breaks[1:][engine.grid.marginal.log_survival.real[1:] > -10]
        ages.extend(bulk[:: len(bulk) // 12 + 1])
    return np.unique(ages)


def _answers(engine: Engine, request: Request, probes: Array) -> Array:
    """Numbers on a log scale, so that their differences are relative errors."""
    ages = np.union1d([engine.first_age], request.ages)
    with np.errstate(all="ignore"):
        answers = np.log(engine.remaining(ages, 2).real).ravel()
        if request.cause in engine.causes:
            given = engine.given(engine.causes.index(request.cause))
            answers = np.append(answers, np.log(given.remaining(ages[-1:], 2).real))
    if len(probes):
        log_survival = log_survival_at(engine, probes).real
        answers = np.append(answers, np.arcsinh(np.maximum(log_survival, -700)))
    return answers
