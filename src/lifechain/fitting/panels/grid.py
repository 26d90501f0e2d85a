"""The steps and the classes of frailty on which a panel's likelihood is computed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lifechain.arrays import Array, log, normalised
from lifechain.chain.propagate.forward_backward import Links, Paths, log_chances
from lifechain.chain.propagate.radau import STAGE_WEIGHTS
from lifechain.compiled import thread_count
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.steps import Steps
from lifechain.fitting.panels.visits import Visits
from lifechain.models.access import frailty_classes, frailty_count
from lifechain.models.diagram import Diagram

Result = TypeVar("Result")

#: The error allowed in the log likelihood of one step, and of one path.
_STEP_ERROR, _PATH_ERROR = 1e-7, 1e-6

#: Radau's step errs by this times the eighth power of a rate times its length.
_ERROR_CONSTANT = 7e-7

#: More steps to a span would only resolve moves that are over long before its end.
_MOST_PARTS = 32

_MOST_HALVINGS, _MOST_CHECKS, _PROBES = 60, 3, 200

#: The steps of a block, times the square of the number of states.
_BLOCK = 24_000


class Hidden(NamedTuple):
    """What the kernel needs besides the rates, with the weight of each class of frailty."""

    links: Links
    table: Array
    weights: Array

    @classmethod
    def of(cls, visits: Visits, diagram: Diagram, classes: int) -> Hidden:
        frailties, weights = frailty_classes(diagram, classes)
        return cls(visits.links(diagram, frailties), visits.table(diagram), weights)

    def totals(self, logs: Array) -> Array:
        """From `log_chances`, the log chance of each path's condition and of the whole."""
        if len(self.weights) == 1:
            return logs[:, 0]
        return normalised(np.maximum(logs.swapaxes(1, 2) + log(self.weights), -1e300))[0]

    def log_likelihoods(self, logs: Array) -> Array:
        given, whole = self.totals(logs).T
        return np.where(whole > -1e200, whole - given, -np.inf)


class Block(NamedTuple):
    """Some whole paths, laid out for the kernel. `numbers` are their places in the panel."""

    steps: Steps
    ages: Array
    paths: Paths
    numbers: Array

    @classmethod
    def of(cls, steps: Steps, visits: Visits) -> Block:
        paths = steps.as_paths(visits.starts)
        return cls(steps, steps.ages, paths, steps.path[paths.bounds[:-1]])

    def logs(self, rates: VisitRates, hidden: Hidden) -> Array:
        found = rates.at(self.steps.visit, self.ages)
        return log_chances(hidden.links, self.paths, found, hidden.table)


class Grid(NamedTuple):
    """`error` estimates that of the log likelihood. `pace` tells when to choose the grid anew."""

    blocks: list[Block]
    classes: int
    error: float
    probes: Steps
    pace: Array

    def drift(self, visits: Visits, rates: VisitRates) -> float:
        change = np.abs(_pace(visits, rates, self.probes) - self.pace).max() / 4
        return float(np.nan_to_num(change, nan=np.inf))


def on_threads(function: Callable[[Any], Result], blocks: Sequence[Any]) -> list[Result]:
    """The blocks do not depend on the number of threads, so neither does any result."""
    if (threads := min(thread_count(), len(blocks))) == 1:
        return list(map(function, blocks))
    with ThreadPoolExecutor(threads) as pool:
        tasks = [pool.submit(copy_context().run, function, block) for block in blocks]
        return [task.result() for task in tasks]


def choose_grid(visits: Visits, rates: VisitRates, cuts: Array | None = None) -> Grid:
    """Short enough steps by a rule, and then halves of them wherever a path's chance changes."""
    spans = visits.spans.of(visits.weights[visits.people[visits.spans.path]] > 0)
    probes = spans.of(slice(None, None, len(spans.lo) // _PROBES + 1))
    classes = 1
    if rates.diagram.frailty is not None:
        classes = frailty_count(rates.diagram, _high_hazard(visits, rates, spans), _PATH_ERROR)
    hidden, kinks = Hidden.of(visits, rates.diagram, classes), rates.diagram.kinks()
    size = max(_BLOCK // visits.records.size**2, 200)

    def refined(steps: Steps) -> tuple[Steps, float]:
        steps = _by_rule(
            steps.cut_at(np.union1d(kinks, [] if cuts is None else cuts)), rates, hidden
        )
        return _checked(steps, visits, rates, hidden)

    blocks, errors = zip(*on_threads(refined, spans.in_blocks(size)), strict=True)
    parts = [Block.of(part, visits) for block in blocks for part in block.in_blocks(3 * size // 2)]
    return Grid(parts, classes, abs(sum(errors)), probes, _pace(visits, rates, probes))


def _doses(rates: VisitRates, steps: Steps) -> Array:
    """By move and step: the integral of the rate."""
    return rates.at(steps.visit, steps.ages) @ STAGE_WEIGHTS * (steps.hi - steps.lo)


def _pace(visits: Visits, rates: VisitRates, probes: Steps) -> Array:
    frailest = frailty_classes(rates.diagram, 4)[0].max()
    return np.log(np.append(_doses(rates, probes) + 0.05, frailest))


def _high_hazard(visits: Visits, rates: VisitRates, spans: Steps) -> float:
    """The cumulative hazard of death that few people pass, in the mean of the living states."""
    steps = spans.of(spans.path % (spans.path[-1] // _PROBES + 1) == 0).divided(4)
    if not len(steps.lo):
        steps = spans.divided(4)
    dying = [move in rates.diagram.deaths for move in rates.diagram.rates]
    totals = np.add.reduceat(_doses(rates, steps)[dying].sum(axis=0), steps.bounds[:-1])
    return min(float(np.quantile(totals, 0.9)) / len(rates.diagram.stages), 30.0)


def _by_rule(steps: Steps, rates: VisitRates, hidden: Hidden) -> Steps:
    """Halve a step while its rates are high, or change much, or are not smooth within it."""
    links, rounds = hidden.links, 0
    factors = hidden.weights @ links.factors**2 / np.maximum(hidden.weights @ links.factors, 1e-300)
    leaving = (links.sources == np.unique(links.sources)[:, None]) * factors
    doubtful = np.ones(len(steps.lo), bool)
    while doubtful.any() and (rounds := rounds + 1) <= _MOST_HALVINGS:
        some = steps.of(doubtful)
        doses, halves = _doses(rates, some), _doses(rates, some.divided(2))
        early, late = halves[:, ::2], halves[:, 1::2]
        dose = (leaving @ doses).max(axis=0)
        change = 2 * np.abs(np.log((late + 1e-9) / (early + 1e-9))).max(axis=0)
        fast = _ERROR_CONSTANT * dose * (dose + change) ** 7 > _STEP_ERROR
        rough = (np.abs(early + late - doses) > _STEP_ERROR * (1 + doses)).any(axis=0)
        doubtful[doubtful] = (rough & (dose < 30)) | (fast & (2**rounds <= _MOST_PARTS))
        steps, doubtful = steps.divided(doubtful + 1), np.repeat(doubtful, doubtful + 1)
    return steps


def _checked(
    steps: Steps, visits: Visits, rates: VisitRates, hidden: Hidden
) -> tuple[Steps, float]:
    """The rule misses a path that is unlikely, such as one of many moves in a short time."""
    error, doubtful = np.zeros(len(visits.starts)), np.ones(len(steps.lo), bool)
    for left in range(_MOST_CHECKS, -1, -1):
        some = steps.of(doubtful)
        coarse, fine = (
            hidden.log_likelihoods(Block.of(own, visits).logs(rates, hidden))
            for own in (some, some.divided(2))
        )
        error[some.path[some.bounds[:-1]]] = np.where(coarse == fine, 0, coarse - fine)
        if not (left and (doubtful := np.abs(error[steps.path]) > _PATH_ERROR).any()):
            break
        steps, doubtful = steps.divided(doubtful + 1), np.repeat(doubtful, doubtful + 1)
    return steps, float(error @ visits.weights[visits.people] / visits.weights.mean())
