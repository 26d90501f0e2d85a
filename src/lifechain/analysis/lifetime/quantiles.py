"""Quantiles and the mode of remaining life, from the survival curve."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.lifetime import Lifetime
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.errors import AccuracyWarning, warn

_MOST_STEPS = 4096


def curve_at(lifetime: Lifetime, ages: Array) -> tuple[Array, Array]:
    """Log survival, and the hazard by cause, at ages in any order and shape."""
    distinct, where = np.unique(ages, return_inverse=True)
    log_survival, hazards = lifetime.curve(distinct)
    where = where.reshape(np.shape(ages))
    return log_survival[where], hazards[where]


def quantiles(lifetime: Lifetime, age: float, shares: Array) -> Array:
    """The least time after `age` by which each share of its survivors has died."""
    with np.errstate(divide="ignore"):
        drops = np.minimum(-np.log1p(-shares), 1e200)
    if lifetime.step:
        drops -= 1e-12 * shares  # half of [1, 0.5, 0] is dead after one step
    times = times_to_fall(lifetime, age, drops)
    if age and ((times.real < 1e-9 * age) & (shares > 0.01)).any():
        warn(f"Life at age {age:g} is too short for a float to resolve.", AccuracyWarning)
    return times


def times_to_fall(lifetime: Lifetime, age: float, drops: Array) -> Array:
    """The least time after `age` by which log survival has fallen by each amount."""
    if len(drops) and (ends := lifetime.bracket(age, drops.real)) is not None:
        return (ends[1] if lifetime.step else _crossing(lifetime, *ends, -drops)) - age
    panels = lifetime.panels(age)
    log_survival = lifetime.curve(panels)[0]
    return ages_reaching(lifetime, panels, log_survival, log_survival[0] - drops) - age


def ages_reaching(lifetime: Lifetime, panels: Array, log_survival: Array, targets: Array) -> Array:
    """The first ages at which log survival, known at the `panels`, is down to each target."""
    after = np.searchsorted(-log_survival.real, -targets.real)
    result = np.where(after == 0, panels[0], np.inf).astype(targets.dtype)
    inside = (after > 0) & (after < len(panels))
    if inside.any():
        search = _first_step if lifetime.step else _crossing
        lo, hi = panels[after[inside] - 1], panels[after[inside]]
        result[inside] = search(lifetime, lo, hi, targets[inside])
    return result


def quantiles_of_deaths(engine: Engine, shares: list[float]) -> Array:
    """From the first age, among those who ever die; 0 if none does."""
    first = np.array([engine.first_age])
    mortal = engine.table(first).died.real.sum() if engine.tail.index == 0 else 1.0
    return quantiles(engine, first[0], mortal * np.array(shares)).real


def _first_step(lifetime: Lifetime, lo: Array, hi: Array, targets: Array) -> Array:
    while (steps := np.round((hi - lo) / lifetime.step)).max() > 1:
        middle = hi - lifetime.step * np.floor(steps / 2)
        if not ((lo < middle) & (middle < hi)).any():  # more steps than a float can count
            break
        dead = curve_at(lifetime, middle)[0].real <= targets.real
        lo, hi = np.where(dead, lo, middle), np.where(dead, middle, hi)
    return hi


def _crossing(lifetime: Lifetime, lo: Array, hi: Array, targets: Array) -> Array:
    """Newton's method on log survival, falling back on bisection."""
    ages = (lo + hi) / 2
    for _ in range(100):
        log_survival, hazards = curve_at(lifetime, ages)
        dead = log_survival.real <= targets.real
        lo, hi = np.where(dead, lo, ages), np.where(dead, ages, hi)
        with np.errstate(all="ignore"):
            better = ages + (log_survival - targets) / hazards.sum(axis=1)
        usable = (lo <= better.real) & (better.real <= hi)
        settled = usable & (np.abs(better.real - ages) <= 1e-9 * ages)
        if (settled | (hi - lo <= 1e-14 * hi)).all():
            break
        ages = np.where(usable, better.real, (lo + hi) / 2)
    return np.where(usable, better, hi)


def mode(lifetime: Lifetime, age: float) -> float:
    """The peak of deaths that rises highest above the trough before it."""
    panels, step = lifetime.panels(age), lifetime.step
    if step:
        steps = min(round((panels[-1] - panels[1]) / step), _MOST_STEPS)
        ages = np.union1d(panels[:-1], panels[1] + step * np.arange(steps))
    else:
        ages = nodes_between(panels)[0].ravel()
    density = _density(lifetime, ages)
    rise = density - np.minimum.accumulate(density)
    if rise.max() <= 1e-9 * density.max():
        return float(panels[1] - age) if step else 0.0
    best = int(rise.argmax())
    level = np.flatnonzero(np.abs(density - density[best]) <= 1e-12 * density[best])
    if len(level) > 2 and not step:  # a life table spreads deaths evenly over an interval
        return float((ages[level[0]] + ages[level[-1]]) / 2 - age)
    for _ in range(12):
        ages = np.linspace(ages[max(best - 1, 0)], ages[min(best + 1, len(ages) - 1)], 17)
        best = int(_density(lifetime, ages).argmax())
    if step:
        return float(panels[1] + step * np.floor((ages[best] - panels[1]) / step + 1 + 1e-9) - age)
    return float(ages[best] - age)


def moving_mode(lifetime: Lifetime, age: float) -> complex:
    """The mode, carrying a complex step. A smooth peak moves so that its slope stays 0."""
    peak = mode(lifetime, age)
    if lifetime.step or not peak:
        return peak
    ages = ages_about(lifetime, age, peak)
    density = _density(lifetime, np.append(age, ages))[1:]
    moved = mode_slopes(ages, density.real) @ density.imag
    return peak + 1j * moved if moved else peak


def ages_about(lifetime: Lifetime, age: float, peak: float) -> Array:
    """Five ages, evenly spaced about a mode that lies `peak` after `age`."""
    spacing = 1e-3 * min(peak, 1 / curve_at(lifetime, np.array([age + peak]))[1].real.sum())
    return age + peak + spacing * np.arange(-2, 3)


def mode_slopes(ages: Array, density: Array) -> Array:
    """The mode's derivatives by the density of deaths at the five ages about it."""
    slope, curvature = np.array([1, -8, 0, 8, -1]), density @ [-1, 16, -30, 16, -1]
    smooth = abs(density @ slope) < -1e-2 * curvature  # at a corner or a jump it stays put
    return -np.ptp(ages) / 4 * slope / curvature if smooth else np.zeros(5)


def _density(lifetime: Lifetime, ages: Array) -> Array:
    log_survival, hazards = curve_at(lifetime, ages)
    hazard = np.nan_to_num(hazards.sum(axis=1))
    dying = -np.expm1(-np.minimum(hazard, 1e200) * lifetime.step) if lifetime.step else hazard
    return np.exp(log_survival - log_survival[0]) * dying
