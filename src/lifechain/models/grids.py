"""From a model to a chain: refine its states until two grids agree, and its ages within each."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, count, number, numbers
from lifechain.chain.chain import Chain
from lifechain.chain.engine import Engine, log_survival_at
from lifechain.chain.layers.ages import MAX_LAYERS, check_layers, fit_layers
from lifechain.chain.layers.engine import Layers
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.processes.process import Process
from lifechain.chain.processes.rates import by_age
from lifechain.chain.processes.stepped import Stepped
from lifechain.errors import AccuracyWarning, InputError, unknown, warn

if TYPE_CHECKING:
    from lifechain.models.model import Model

TOLERANCE = 1e-6
MAX_CLASSES = 1_000_000
MAX_STATES = 200_000_000
_LEVELS = 9
_MOST_REFINED_STATES = 3_000_000


class Request(NamedTuple):
    """What a chain must be good for.

    Attributes
    ----------
    ages
        Ages whose survivors' moments, up to `order`, must meet `tolerance`.
    reach
        The oldest age at which survival will be asked.
    every_state
        Whether each state must meet it, and not only the cohort.
    level
        How fine the model's own grid should be, from 0.
    classes, scheme, step, breaks
        The caller's own choices; see `Model.chain`.
    """

    ages: tuple[float, ...] = ()
    reach: float = 0.0
    order: int = 4
    tolerance: float = TOLERANCE
    every_state: bool = False
    level: int = 0
    classes: int | None = None
    scheme: str | None = None
    step: float = 1.0
    breaks: Array | None = None

    @property
    def oldest(self) -> float:
        return max((self.reach, *self.ages))


class Plan(NamedTuple):
    """A model's chain, and the grid on which a changed copy of the model can be built alike."""

    chain: Chain
    grid: Any
    request: Request

    def rebuild(self, source: Process | Matrix) -> Engine:
        """The engine for another discretisation on `grid`, with the same ages."""
        engine = self.chain._engine
        if not isinstance(engine, Layers):
            assert isinstance(source, Matrix)
            return source
        process = as_process(source)
        if not engine.step:  # at great ages a complex step is not small, and would fake a tail
            process.tail = engine.tail
        else:
            process = Stepped(process, len(engine.breaks) - 1, engine.step)
        return Layers(process, engine.breaks, engine.anchors, engine.order, engine.tolerance)


def read_request(
    model: Model, ages: Any, classes: Any, scheme: Any, step: Any, tolerance: Any
) -> Request:
    """Check the arguments of `Model.chain`."""
    if scheme not in (None, "intervals", "steps"):
        raise unknown("scheme", scheme, ["intervals", "steps"])
    step, tolerance = number(step, "step", above=0), number(tolerance, "tolerance", above=0)
    if not 1e-11 <= tolerance <= 0.1:
        raise InputError(f"tolerance is {tolerance:g}. Pass a relative error from 1e-11 to 0.1.")
    classes = None if classes is None else count(classes, "classes", most=MAX_CLASSES)
    breaks = None
    if np.ndim(ages):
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


def settle(model: Model, request: Request) -> Plan:
    """The first grid whose answers agree with the one before it."""
    model._require_known()
    grid = model._grid(request)
    engine = _engine(model._discretise(grid), request, request.breaks)
    if model._refines(request):
        probes = _probes(engine, request)
        answers = _answers(engine, request, probes)
        error = np.inf
        for level in range(1, _LEVELS + 1):
            states, earlier = _states(engine), error
            grid = model._grid(request._replace(level=level))
            breaks = engine.breaks if isinstance(engine, Layers) else None
            engine = _engine(model._discretise(grid), request, breaks)
            coarser, answers = answers, _answers(engine, request, probes)
            with np.errstate(invalid="ignore"):
                error = np.nan_to_num(np.abs(answers - coarser), posinf=0).max(initial=0)
            stuck = _states(engine) <= states and error > earlier / 10
            if error <= request.tolerance or stuck or engine.size > _MOST_REFINED_STATES:
                break
        if error > request.tolerance:
            warn(
                f"{type(model).__name__}'s two finest grids still differ by {error:.0e}, against a "
                f"tolerance of {request.tolerance:g}.",
                AccuracyWarning,
            )
    plain = model._homogeneous()
    twin = None if plain is None else partial(_chain, plain, request._replace(classes=None))
    return Plan(Chain._of(engine, model.notes, twin), grid, request)


def as_process(source: Process | Matrix) -> Process:
    if isinstance(source, Process):
        return source
    if source.step:
        raise InputError(
            "A model in whole steps has no hazard within a step, so it cannot be summed or laid "
            "out by age intervals. Build it with Chain.from_rates."
        )
    return by_age(source)


def _states(engine: Engine) -> int:
    return engine.process.size if isinstance(engine, Layers) else engine.size


def _chain(model: Model, request: Request) -> Chain:
    return settle(model, request).chain


def _engine(source: Process | Matrix, request: Request, breaks: Array | None) -> Engine:
    if isinstance(source, Matrix) and (
        source.clock == request.scheme or (request.scheme is None and breaks is None)
    ):
        return source
    process = as_process(source)
    if request.scheme == "steps":
        return _in_steps(process, request)
    if breaks is not None:
        _check_states(len(breaks) - 1, process.size)
    ages = np.array(request.ages)
    reach = np.array([request.reach])
    if process.moving and reach > process.first_age and process.follow(reach) is None:
        ages = np.append(ages, reach)
    return fit_layers(
        process, ages, request.order, request.tolerance, breaks, every_state=request.every_state
    )


def _in_steps(process: Process, request: Request) -> Layers:
    """With no count of ages given, enough that the last one cuts nothing off."""
    if request.breaks is not None:
        steps = len(request.breaks) - 1
    elif process.tail.index <= request.order:
        raise InputError(f"In steps this model needs ages=, because {process.tail.reason}.")
    else:
        horizon = fit_layers(process, tolerance=request.tolerance).breaks[-1] - process.first_age
        check_layers(horizon / request.step)
        steps = int(horizon / request.step) + 2
    _check_states(steps, process.size)
    stepped = Stepped(process, steps, request.step)
    if steps > 1 and (stepped.exit_rates(stepped.breaks[:1]).real.sum(axis=1) > 1e200).all():
        raise InputError(
            "The hazard is infinite at the first age, so in steps everyone would die in the first. "
            'Use scheme="intervals".'
        )
    layers = Layers(stepped, stepped.breaks)
    cut = np.exp(layers.marginal.log_survival[-2].real)
    if cut > request.tolerance:
        warn(
            f"A share of {cut:.2g} is alive at the last of the {steps:,} ages, and ends there. "
            "Pass more ages.",
            AccuracyWarning,
        )
    return layers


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
        bulk = engine.breaks[1:][engine.marginal.log_survival.real[1:] > -10]
        ages.extend(bulk[:: len(bulk) // 12 + 1])
    return np.unique(ages)


def _answers(engine: Engine, request: Request, probes: Array) -> Array:
    """Numbers on a log scale, so that their differences are relative errors."""
    ages = np.union1d([engine.first_age], request.ages)
    with np.errstate(all="ignore"):
        answers = np.log(engine.remaining(ages, 2).real).ravel()
    if len(probes):
        log_survival = log_survival_at(engine, probes).real
        answers = np.append(answers, np.arcsinh(np.maximum(log_survival, -700)))
    return answers
