"""Choose the ages for a process: fine where deaths need it, and long enough for the tail."""

from math import inf, nextafter

import numpy as np

from lifechain.arrays import EPS, LOG_ZERO, Array
from lifechain.chain.layers.grid import AgeGrid, survive_and_move
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.processes.process import Process
from lifechain.chain.quadrature.gauss import roughness
from lifechain.chain.request import Request, check_reach
from lifechain.errors import AccuracyWarning, InputError, warn

MAX_LAYERS = 2_000_000
_LOG_TINY = -700.0


def refined(grid: AgeGrid, ages: Array, order: int = 0) -> AgeGrid:
    """The grid, made good for the survivors to some more ages."""
    process, met = grid.process, grid.request
    check_reach(process.reach, ages[-1])
    if process.step or (order <= met.order and {*ages} <= {process.first_age, *met.ages}):
        return grid
    more = met._replace(ages=(*met.ages, *ages), order=max(order, met.order), every_state=False)
    return fit_ages(process, more, grid.breaks)


def fit_ages(process: Process, request: Request, breaks: Array | None = None) -> AgeGrid:
    """Refine `breaks` until they meet a request.

    An interval is halved while its quadrature of the density of deaths misses their known total.
    The last break doubles its distance until the survivors there no longer count.
    """
    anchors = np.array(sorted({process.first_age, *request.ages}))
    order, tolerance, given = request.order, request.tolerance, request.thresholds_on("age")
    if (known := process.known_breaks(request)) is not None:
        grid = AgeGrid(process, known if breaks is None else np.union1d(known, breaks), request)
        return grid.split_at(np.append(anchors, given))
    if breaks is None:
        breaks, kept = process.first_breaks(), anchors[-1]
        while breaks[-1] < kept:
            breaks = np.append(breaks, 2 * breaks[-1] - anchors[0] + 1e-9 * breaks[-1])
    else:
        kept = max(breaks[-1], anchors[-1])
    kept = max(kept, nextafter(anchors[-1], inf))  # the tail grows from an interval after it
    breaks = np.union1d(breaks, anchors)
    if breaks[-1] == anchors[-1]:
        breaks = np.append(breaks, breaks[-1] + max(process.timescale / 4, 1e-9 * breaks[-1]))
    finite_order = process.tail.highest_order(order)
    farthest = anchors[-1] + process.timescale * 10 ** (280 / max(finite_order, 1))
    extensions, most = 0, len(breaks) + min(max(2_000_000 / process.size, 2000), 50_000)
    by_state = _by_mover if process.drifting else None if process.moving else _by_state
    by_state = None if process.jagged or process.signed else by_state
    while True:
        breaks = _with_kinks(process, breaks, given)
        grid = AgeGrid(process, breaks, request)
        marginal = grid.marginal
        importance, defect = _importance(marginal, anchors, finite_order), np.abs(marginal.defect)
        if request.every_state and by_state:
            own_importance, own_defect = by_state(grid, anchors)
            defect = np.fmax(defect * (importance[:-1] > tolerance * 1e-8), own_defect)
            importance = np.fmax(importance, own_importance)
        counts = importance > tolerance * 1e-8
        # Errors among the last few count for less.
        slack = 1e-4 / np.minimum(np.maximum(importance, 1e-8), 1e-4)
        if process.moving:  # the survivors to an age are only as right as the way there
            early = (breaks < anchors[-1]) & (marginal.log_survival.real > _LOG_TINY)
            counts, slack = counts | early, np.where(early, 1.0, slack)
        allowance, widths = _allowance(marginal), marginal.widths
        rough = counts[:-1] & (defect > tolerance * allowance * slack[:-1])
        if rough.any():
            rough &= defect > _noise(marginal)
        if (
            np.count_nonzero(rough) > 50
        ):  # perhaps noise, in a hazard found as density over survival
            drop = (
                np.interp(anchors[-1], breaks, marginal.log_survival.real)
                - marginal.log_survival.real
            )
            rough &= defect > 16 * EPS * np.exp(np.clip(drop[1:], 0, 40))
        if request.cause in process.causes:
            own = marginal.given(process.causes.index(request.cause))
            share = _importance(own, anchors, own.tail.highest_order(order))
            share[-1] = share[-2]  # the last interval stands for those beyond the grid
            counts |= share > tolerance * 1e-8
            rough |= np.minimum(share[:-1], 1) * roughness(own.deaths[..., 0].real) > 30 * tolerance
        rough &= widths > 1e-13 * breaks[1:] + 1e-280
        short = counts[-1] and breaks[-1] < farthest
        if not (rough.any() or short) or len(breaks) > most:
            break
        end = _last_needed(breaks, counts, kept)
        breaks = np.union1d(breaks[: end + 1], _cuts(breaks, rough, anchors))
        if short:
            factors = 2.0 ** np.arange(1, 2 ** min(max(extensions - 2, 0), 6) + 1)
            further = anchors[-1] + (breaks[-1] - anchors[-1]) * factors
            breaks, extensions = np.union1d(breaks, np.minimum(further, farthest)), extensions + 1

    # Misplacing deaths within a very short interval hardly moves them, so it counts for less.
    reach = np.minimum(1e6 / process.timescale * widths, 1.0)
    weight = np.minimum(importance[:-1], 1.0) * reach
    error = max(
        (weight * defect).max(), (importance * (importance[-1] > 0))[-1] * (finite_order > 0)
    )
    if error > tolerance:
        warn(
            f"The grid of ages reaches a relative accuracy of only {min(error, 1):.0e}, not "
            f"{tolerance:g}: the hazard is too rough, the tail too heavy or the age too late.",
            AccuracyWarning,
        )
    found = grid.up_to(_last_needed(breaks, counts, kept))
    # Misplaced deaths move the variance most where intervals are wide beside the spread of life.
    found.errors.append(error + 10 * float(weight @ (defect * 1e-4 / allowance)))
    return found


def _with_kinks(process: Process, breaks: Array, given: Array) -> Array:
    if len(kinks := np.concatenate([process.kinks(breaks[0], breaks[-1]), given])):
        breaks = np.union1d(breaks, kinks[(kinks > breaks[0]) & (kinks < breaks[-1])])
    check_layers(len(breaks) - 1)
    return breaks


def check_layers(layers: float) -> None:
    if layers > MAX_LAYERS:
        raise InputError(
            f"The chain would have {layers:,.0f} ages, and the limit is {MAX_LAYERS:,}. Use fewer "
            "ages or a longer unit of time."
        )


def _importance(marginal: Marginal, anchors: Array, order: int) -> Array:
    """How much those alive at each break can add to a moment, for the anchor before it."""
    breaks, log_survival = marginal.breaks, marginal.log_survival.real
    firsts, which = breaks.searchsorted(anchors), anchors.searchsorted(breaks, "right") - 1
    drop = np.where(
        log_survival > LOG_ZERO / 2, log_survival - log_survival[firsts][which], -np.inf
    )
    if marginal.tail.index == 0:
        # Only deaths still to come count; those in the last half of the grid stand for them.
        died = np.exp(drop[:-1]) * marginal.deaths.real.sum(axis=(1, 2))
        late = died[breaks[1:] > (anchors[-1] + breaks[-1]) / 2].sum() if marginal.never else 0
        mortal = np.exp(drop[-1]) * (1 - np.real(marginal.never)) + late
        return 1e4 * (np.append(np.cumsum(died[::-1])[::-1], 0) + mortal)
    medians = np.interp(np.log(2) - log_survival[firsts], -log_survival, breaks) - anchors
    ends = np.concatenate([breaks[1:], breaks[-1:]])
    lives = (ends - anchors[which]) / np.maximum(medians[which], 1e-300)
    return np.exp(np.minimum(drop + order * np.log1p(lives), 50))


def _by_state(grid: AgeGrid, anchors: Array) -> tuple[Array, Array]:
    """The largest importance and defect of any one state, at each break."""
    process = grid.process
    total = since = np.zeros(process.size)
    mortal = process.state_index() > 0
    importance, defects = [], []
    for block, outcome in grid.outcomes():
        rows = zip(
            grid.breaks[block], outcome.transfer.log_stay.real, outcome.defect.real, strict=True
        )
        for age, log_stay, defect in rows:
            if age in anchors:
                since = np.where(mortal & (total > _LOG_TINY), 0.0, -np.inf)
            importance.append(np.exp(since.max()))
            defects.append(np.abs(np.exp(since) * defect).max())
            total, since = total + log_stay, since + log_stay
    return np.append(importance, np.exp(since.max())), np.array(defects)


def _by_mover(grid: AgeGrid, anchors: Array) -> tuple[Array, Array]:
    """The same for states that change: a cohort starts afresh in all of them at each anchor."""
    mortal = 1.0 * (grid.process.state_index() > 0)
    shares, log_alive, importance, defects = mortal, 0.0, [], []
    for block, outcome in grid.outcomes():
        for k, age in enumerate(grid.breaks[block]):
            if age in anchors:
                shares, log_alive = mortal / max(mortal.sum(), 1), 0.0
            importance.append(np.exp(log_alive) * mortal.any())
            defects.append(abs(outcome.defect[k].real @ shares))
            log_stay, moves = outcome.transfer
            change, shares = map(np.real, survive_and_move(shares, log_stay[k], moves and moves[k]))
            log_alive += change
    return np.append(importance, np.exp(log_alive) * mortal.any()), np.array(defects)


def _allowance(marginal: Marginal) -> Array:
    """Misplaced deaths add to the variance as the square of their interval's width."""
    drops, widths = -marginal.log_survival.real, marginal.widths
    early, late = np.interp([0.1, 2.3], drops, marginal.breaks)
    spread = late - early or np.inf
    return 1e-4 * np.where(drops[:-1] < 2.3, np.minimum(10 * spread / widths, 1) ** 2, 1)


def _noise(marginal: Marginal) -> Array:
    """The defect that rounding alone leaves, in the age and in the cumulative hazard."""
    breaks, log_stay = marginal.breaks, np.minimum(-marginal.log_stay.real, 1.0)
    cumulative = np.minimum(-marginal.log_survival.real[:-1], 1e14)
    return 16 * EPS * (cumulative + log_stay * breaks[1:] / marginal.widths)


def _last_needed(breaks: Array, counts: Array, kept: float) -> int:
    """The first break past all that counts, and past the age that must be kept."""
    last = max(counts.nonzero()[0].max(initial=0) + 1, breaks.searchsorted(kept))
    return int(min(last, len(breaks) - 1))


def _cuts(breaks: Array, rough: Array, anchors: Array) -> Array:
    """Halve rough intervals. Close in faster on the first and last anchors, where trouble sits."""
    lo, width = breaks[:-1][rough], np.diff(breaks)[rough]
    steep = (lo == anchors[0]) | (lo == anchors[-1])
    graded = lo[steep, None] + width[steep, None] * 2.0 ** -np.arange(2, 4)
    return np.concatenate([lo + width / 2, graded.ravel()])
