"""`Frailty`: a baseline hazard, a distribution, an effect and dynamics (Caswell 2014)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from lifechain.arrays import Array, count, normalised
from lifechain.chain.asymptote import asymptote
from lifechain.chain.chain import Chain, ProcessOrMatrix
from lifechain.chain.layers.ages import check_layers
from lifechain.chain.processes.by_move import ByMove
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import Process
from lifechain.chain.quadrature.cumulative import integrate
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.errors import InputError, check_call, choice
from lifechain.models.building.grids import MAX_CLASSES
from lifechain.models.diagram import Diagram, Move
from lifechain.models.distributions.lattice import Panels, fit_for, lattice
from lifechain.models.distributions.scipy_distribution import as_distribution
from lifechain.models.distributions.standard import Classes, Spacing
from lifechain.models.frailty import effects
from lifechain.models.frailty.dynamics import Jumps, Matrices, TwoStates
from lifechain.models.frailty.over_states import StatesGrid, choose_classes, in_classes
from lifechain.models.frailty.selected import selected
from lifechain.models.frailty.stretched import Stretched
from lifechain.models.law import Law
from lifechain.models.model import Model, as_given, as_model
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import Parameterised, guesses_of_parts

_DEFAULT_CLASSES = 100
_MOST_MOVING_CLASSES = 5000


class _Grid(NamedTuple):
    points: Array | Panels | None
    reach: float = inf
    step: float = 1.0
    baseline: Any = None


@dataclass(frozen=True)
class Frailty(Model):
    """Individuals differ in a frailty ``z`` that acts on a baseline hazard ``mu``.

    Parameters
    ----------
    baseline
        Any model or chain. If it has states of its own, the effect is proportional and fixed for
        life: ``z`` multiplies every state's hazard of death. In steps, survival is raised to the
        power ``z``, and moves given survival stay.
    distribution
        Of frailty at the first age: `Gamma`, `LogNormal`, `InverseGaussian`, `Uniform`, `Classes`
        or any scipy.stats distribution.
    effect
        ``"proportional"`` is ``z * mu(age)``, ``"accelerated_aging"`` is ``mu(z * age)`` and
        ``"accelerated_failure"`` is ``z * mu(z * age)``. Or a function of ``(mu, z, age)`` that
        works on arrays.
    dynamics
        `TwoStates`; `Diffusion`; or the moves between classes after each unit of age, from column
        to row, as one matrix, a list by age whose last repeats, or a function of age.
    classes
        The number of classes of a continuous distribution. By default as many as the tolerance
        needs. Under dynamics the classes are part of the model: 100 by default, placed as by the
        distribution's ``classes`` method.
    spacing
        ``"log"``, or ``"quantile"`` for classes of equal weight (100 by default).

    Examples
    --------
    >>> import lifechain as lc
    >>> sweden = lc.Frailty(lc.Gompertz(a=7.6417e-6, b=0.12), lc.Gamma(variance=1 / 8.23))
    >>> round(lc.longevity(sweden).mean, 4)
    76.2253
    """

    baseline: Any
    distribution: Any
    effect: str | Callable[..., Any] = "proportional"
    dynamics: Any = None
    _: KW_ONLY
    classes: int | None = None
    spacing: Spacing = "log"

    def __post_init__(self) -> None:
        if not isinstance(self.baseline, Model | Chain):
            raise InputError(f"Frailty's baseline is {self.baseline!r}. Pass a model or a chain.")
        distribution = as_distribution(self.distribution, "Frailty's distribution")
        object.__setattr__(self, "distribution", distribution)
        if callable(self.effect):
            check_call(self.effect, "effect", "the baseline's hazard", "frailty", "age")
        else:
            choice("effect", self.effect, effects.NAMED)
        choice("spacing", self.spacing, ("log", "quantile"))
        if self.classes is not None:
            object.__setattr__(self, "classes", count(self.classes, "classes", most=MAX_CLASSES))
        if isinstance(self.dynamics, TwoStates):
            if not isinstance(distribution, Classes) or len(distribution.values) != 2:
                raise InputError("TwoStates needs two classes, such as Classes([1, 5], [1, 0]).")
        elif not isinstance(self.dynamics, Jumps | None):
            if not (callable(self.dynamics) or hasattr(self.dynamics, "__iter__")):
                raise InputError(
                    f"dynamics is {self.dynamics!r}. Pass Diffusion, TwoStates or matrices. LeBras "
                    "is a model of its own."
                )
            object.__setattr__(self, "dynamics", Matrices(self.dynamics))

    def __repr__(self) -> str:
        defaults = {"effect": "proportional", "dynamics": None, "classes": None, "spacing": "log"}
        options = [
            f"{k}={v!r}" for k, usual in defaults.items() if (v := getattr(self, k)) != usual
        ]
        return f"Frailty({', '.join([repr(self.baseline), repr(self.distribution), *options])})"

    def _count(self, request: Request) -> int | None:
        classes = request.classes or self.classes or getattr(self.dynamics, "classes", None)
        fixed = self.dynamics is not None or self.spacing == "quantile"
        return classes or (_DEFAULT_CLASSES if fixed else None)

    def _refines(self, request: Request) -> bool:
        own = not self.distribution._discrete and self._count(request) is None
        return own or self._baseline._refines(request._replace(classes=None))

    @property
    def _baseline(self) -> Model:
        return as_model(self.baseline)

    def _parts(self) -> dict[Any, Parameterised]:
        return {"baseline": self._baseline} | super()._parts()

    def _with(self, changes: dict[Any, Any]) -> Self:
        return super()._with({name: as_given(value) for name, value in changes.items()})

    def _effect(self, grid: Any = None) -> effects.Effect | None:
        """None for a baseline with states."""
        baseline = self._baseline._discretise(grid)
        if isinstance(baseline, Hazards) and not baseline.axes:
            if callable(self.effect):
                return effects.Custom(baseline, self.effect, self.distribution)
            return effects.NAMED[self.effect](baseline)
        if self.effect != "proportional" or self.dynamics is not None:
            raise InputError(
                f"Frailty's baseline, {self.baseline!r}, has states of its own, so it takes only "
                "the proportional effect, with no dynamics."
            )
        return None

    def _grid(self, request: Request) -> _Grid | StatesGrid:
        inner = self._baseline._grid(request._replace(classes=None))
        if (effect := self._effect(inner)) is None:
            classes = self._count(request)
            return choose_classes(
                self._baseline, inner, self.distribution, request, classes, self.spacing
            )
        return self._own_grid(effect, request)._replace(baseline=inner)

    def _own_grid(self, effect: effects.Effect, request: Request) -> _Grid:
        step = request.step if request.scheme == "steps" else 1.0
        if self.distribution._discrete:
            return _Grid(None, step=step)
        distribution, classes = self.distribution, self._count(request)
        if self.dynamics is not None:
            count(classes, "Under dynamics, classes", most=_MOST_MOVING_CLASSES)
        if self.dynamics is not None or self.spacing == "quantile":
            return _Grid(distribution._points(classes, self.spacing), step=step)

        def at(age: float, u: Array) -> Array:
            hazard = effect.cumulative(distribution._value(u), np.array([age])).sum(axis=(0, 1))
            return distribution._log_weight(u) - hazard

        oldest = self._resolvable(effect, request.oldest)
        ages = np.unique(np.minimum([*request.ages, oldest], oldest))
        ages = ages[ages > self._first_age][::-1][:: len(ages) // 3 + 1]
        tail = effect.tail(distribution)
        order = tail.highest_order(request.order)
        tilt = 0.0 if distribution._lowest else order * effect.stretch
        densities = [distribution._log_weight, *(partial(at, age) for age in ages)]
        if effect.jagged(_DEFAULT_CLASSES):  # only many classes average the jumps away
            request = request._replace(level=request.level + 6)
        points = lattice(densities, tilt, request, classes)
        reach = inf if classes else self._reach(effect, points, oldest)
        return _Grid(points if classes else fit_for(points, distribution, request), reach)

    def _resolvable(self, effect: effects.Effect, age: float) -> float:
        """The age, or the last before it at which a float can hold the survivors' frailty."""
        if age <= self._first_age:
            return age
        ages = self._first_age + (age - self._first_age) * np.geomspace(1e-12, 1, 2000)
        with np.errstate(all="ignore"):
            held = effect.cumulative(np.array([1e-200]), ages[-1:]).real.sum() < 1
            if held or self.distribution._lowest:
                return age
            within = effect.cumulative(np.array([1e-200]), ages).real.sum(axis=(1, 2)) < 1
        # Where life ends outright, the hazard leaps to infinity and no survivors need classes.
        return age if not within.any() or effect.baseline.own_ages is not None else ages[within][-1]

    def _reach(self, effect: effects.Effect, points: Array, oldest: float) -> float:
        """The age by which the lowest class holds enough survivors to show that lower ones lack."""
        if self.distribution._lowest:
            return inf
        ages = self._first_age + effect.baseline.timescale * 2.0 ** np.arange(-4, 12, 0.125)
        with np.errstate(all="ignore"):
            values, log_weights = self.distribution._classes(points)
            alive = log_weights - effect.cumulative(values, ages).sum(axis=1)
            exposed = ~(alive[:, 0] < alive.max(axis=1) - 16)
        return max(oldest, ages[max(exposed.argmax() - 1, 0)]) if exposed.any() else inf

    def _classes(self, points: Array | Panels | None) -> tuple[Any, ...]:
        """Values, log weights, and the distribution that they stand for."""
        distribution = self.distribution
        if isinstance(points, Panels):
            return (*points.classes(distribution), distribution)
        if points is not None and (self.spacing == "quantile" or self.dynamics is not None):
            # These classes are part of the model, so they move with its parameters.
            points = distribution._points(len(points), self.spacing)
            values, log_weights = distribution._classes(points, self.spacing)
            return values, log_weights, Classes([values.real.min()])
        if points is not None:
            return (*distribution._classes(points), distribution)
        if isinstance(distribution, Classes):
            return (*distribution._classes(), distribution)
        near = distribution._as_classes() if distribution.variance else Classes([1.0])
        return (*near._classes(), Classes([1.0]))

    def _discretise(self, grid: _Grid | StatesGrid) -> ProcessOrMatrix:
        values, log_weights, distribution = self._classes(grid.points)
        if isinstance(grid, StatesGrid):
            return in_classes(
                self._baseline._discretise(grid.baseline), values, log_weights, grid.tail
            )
        effect = self._effect(grid.baseline)
        assert effect is not None
        if self.dynamics is None:
            tail = effect.tail(distribution)
        else:
            tail = effect.of_class(values.real[values.real > 0].min(initial=1.0)).tail
            tail = tail if tail.hazard in (0, inf) else Tail()
        still = _Frail(effect, values, np.maximum(log_weights, -1e250), tail, grid.reach)
        if isinstance(self.dynamics, TwoStates):
            return _switching(still, self.dynamics)
        if self.dynamics is not None:
            return _Jumping(still, self.dynamics._moves(len(values)), grid.step)
        return still

    @property
    def _has_formula(self) -> bool:
        plain = self.effect == "proportional" and self.dynamics is None
        return plain and not self.classes and self.spacing == "log" and self._baseline._one_hazard

    def _pooled(self, request: Request) -> Model | None:
        if self.distribution._discrete:
            return None
        if not self._has_formula:
            return self._stretched(request)
        baseline = self._baseline._discretise(self._baseline._grid(request))
        usable = isinstance(baseline, Hazards) and baseline.own_ages is None
        return selected(baseline, self.distribution, request) if usable else None  # type: ignore[arg-type]

    def _stretched(self, request: Request) -> Model | None:
        """Later ages would need a range of frailty of their own."""
        if self.effect != "accelerated_failure" or self._count(request) or request.oldest:
            return None
        effect: Any = self._effect(self._baseline._grid(request))
        usable = effect.jagged(_DEFAULT_CLASSES) and effect.baseline.tail.index == inf
        return Stretched(effect, self.distribution) if usable else None

    def _homogeneous(self) -> Model | None:
        single = isinstance(self.distribution, Classes) and len(self.distribution.values) == 1
        if single and (plain := self._baseline._homogeneous()) is not None:
            return self._with({"baseline": plain})
        if self.dynamics is not None or single or not np.isfinite(mean := self.distribution.mean):
            return None
        return Frailty(
            as_given(self._baseline._homogeneous() or self.baseline), Classes([mean]), self.effect
        )

    def _without(self, cause: Hashable) -> Model | None:
        rest = self._baseline._without(cause)
        return None if rest is None else self._with({"baseline": rest})

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        if not self._has_formula or (baseline := self._baseline._closed_form(ages)) is None:
            return None
        with np.errstate(all="ignore"):
            selected = self.distribution._laplace(-baseline[0])
            return None if selected is None else (selected[0], selected[1] * baseline[1])

    def _diagram(self) -> Diagram | None:
        plain = self.effect == "proportional" and self.dynamics is None and self.spacing == "log"
        inner = self._baseline._diagram() if plain and not self.classes else None
        if inner is None or inner.frailty is not None:
            return None
        return inner._replace(frailty=self.distribution)

    def _with_rates(self, rates: Mapping[Move, Model]) -> Model:
        return self._with({"baseline": self._baseline._with_rates(rates)})

    def _beside_others(self) -> Model | None:
        return self._parts_beside_others()

    def _scales_with_parts(self, time: bool) -> bool:
        return not callable(self.effect) and not (time and self.dynamics is not None)

    def _guesses(self, seen: Outline) -> Guesses:
        return guesses_of_parts(self, seen)


class _Frail(Hazards):
    def __init__(
        self, effect: effects.Effect, values: Array, log_start: Array, tail: Tail, reach: float
    ) -> None:
        self.effect, self.values, self.axes = effect, values, {"frailty": values}
        self.log_start, self.tail, self.reach = log_start, tail, reach
        baseline = effect.baseline
        self.causes, self.first_age = baseline.causes, baseline.first_age
        self.own_ages, self.jagged = baseline.own_ages, effect.jagged(len(values))

    def exit_rates(self, ages: Array) -> Array:
        return self.effect.rates(self.values, ages)

    def cumulative(self, ages: Array) -> Array:
        return self.effect.cumulative(self.values, ages)

    def kinks(self, lo: float, hi: float) -> Array:
        return self.effect.kinks(self.values, lo, hi)

    def state_index(self) -> Array:
        return super().state_index() if self.moving else self.effect.state_index(self.values)


class _Jumping(_Frail):
    """Classes change at the end of each `unit` of age."""

    moving = True

    def __init__(self, still: _Frail, matrix_at: Callable[[int, float], Any], unit: float) -> None:
        super().__init__(still.effect, still.values, still.log_start, still.tail, still.reach)
        self._matrix_at, self._unit = matrix_at, unit

    def kinks(self, lo: float, hi: float) -> Array:
        check_layers(units := (hi - self.first_age) / self._unit)
        return np.append(super().kinks(lo, hi), self.first_age + self._unit * np.arange(units))

    def moves(self, lo: Array, hi: Array) -> Sequence[Any]:
        units = np.round((hi - self.first_age) / self._unit).astype(int)
        ends = self.first_age + self._unit * units
        return [
            self._matrix_at(unit - 1, end - self._unit) if end == age and unit else None
            for unit, end, age in zip(units.tolist(), ends.tolist(), hi, strict=True)
        ]


def _switching(still: _Frail, dynamics: TwoStates) -> Process:
    onset = dynamics.onset._discretise(None) if isinstance(dynamics.onset, Law) else still
    hazards = {(0, 1): _OneRate(dynamics._hazard, onset.kinks, still)}
    for cause, state in np.ndindex(len(still.causes), 2):
        hazards[state, 2 + cause] = _OneRate(
            partial(_entry, still, cause, state), still.kinks, still
        )
    start = normalised(still.log_start)[1]
    return ByMove(hazards, start, still.axes, still.causes, still.first_age)


def _entry(process: Process, cause: int, state: int, ages: Array) -> Array:
    return process.exit_rates(ages)[:, cause, state]


class _OneRate(Hazards):
    log_start = np.zeros(1)

    def __init__(self, rate: Callable[[Array], Array], kinks: Any, whole: Process) -> None:
        self._rate, self._kinks = rate, kinks
        self.first_age, self.own_ages = whole.first_age, whole.own_ages

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        return asymptote(self._rate, self.first_age).tail

    def kinks(self, lo: float, hi: float) -> Array:
        return self._kinks(lo, hi)

    def exit_rates(self, ages: Array) -> Array:
        return self._rate(ages)[:, None, None]

    def cumulative(self, ages: Array) -> Array:
        return integrate(self.exit_rates, self.first_age, ages)
