"""A life table's statistics and their gradients by every age's qx and ax, with no chain.

Each statistic depends on log survival at some ages. That depends on the interval of each such age
through its qx and ax, and on every earlier interval through its qx alone. So one sum from the
oldest age down, which is the adjoint of the table's own recurrence, gives the whole gradient. Many
tables on the same ages go through together.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifechain.analysis.lifetime.inequality import INDICES
from lifechain.analysis.lifetime.survival_rule import Rule
from lifechain.analysis.sensitivity.questions import LOCATIONS, MOMENTS, Question
from lifechain.analysis.subject import nobody_alive
from lifechain.arrays import Array, log, ratio
from lifechain.chain.moments import centred
from lifechain.chain.quadrature.gauss import NODES, nodes_between
from lifechain.data.tables import within_interval
from lifechain.data.tables.life_table import LifeTable
from lifechain.derivatives import COMPLEX_STEP
from lifechain.errors import InputError, quoted, unknown


class Gradient(NamedTuple):
    """By table and age. `share` is by the share of the one cause that the statistic is about."""

    value: Array
    qx: Array
    ax: Array
    share: Array | float = 0.0


@dataclass(frozen=True)
class Stack:
    """Tables with the intervals of `table`. `qx`, `ax` and `share` have a row for each."""

    table: LifeTable
    qx: Array
    ax: Array
    share: Array | float = 1.0

    @cached_property
    def log_lx(self) -> Array:
        logs = np.cumsum(np.log1p(-self.qx[:, :-1]), axis=1)
        return np.column_stack([np.zeros(len(logs)), logs])

    @cached_property
    def shares(self) -> Array:
        return np.broadcast_to(self.share, self.qx.shape)

    def deaths_after(self, age: float | Array) -> Array:
        """By table and interval, the deaths of any cause past an age, which may be by table."""
        lx = np.exp(self.log_lx)
        later = np.minimum(lx, np.exp(self.at(np.reshape(age, (-1, 1))).log_survival))
        return -np.diff(later, append=0)

    def log_to_come(self, age: float, given_cause: bool) -> Array:
        """At each interval's start, the log of the deaths to come over those to come at `age`."""
        if not given_cause:
            later = age > self.table.ages[0]
            return self.log_lx - self.at(np.array([age])).log_survival if later else self.log_lx
        deaths = self.shares * np.exp(self.log_lx) * self.qx
        total = (self.shares * self.deaths_after(age)).sum(axis=1, keepdims=True)
        return np.log(np.maximum(np.cumsum(deaths[:, ::-1], axis=1)[:, ::-1] / total, 1e-300))

    @cached_property
    def widths(self) -> Array:
        return np.where(np.isinf(self.table.widths), 1.0, self.table.widths)

    def _tilts(self, ax: Array, rows: Array | slice) -> Array:
        """With a complex step in ax. An open interval's is not used."""
        fractions = (ax + 1j * COMPLEX_STEP) / self.widths[rows]
        return within_interval.tilt_of(np.where(np.isinf(self.table.widths[rows]), 0.5, fractions))

    @cached_property
    def tilts(self) -> Array:
        """One row serves all where only an open interval's ax differs, as in resampled tables."""
        alike = (self.ax == self.ax[0])[:, np.isfinite(self.table.widths)].all()
        return self._tilts(self.ax[:1] if alike else self.ax, slice(None))

    def columns(self, rows: Array) -> tuple[Array, Array, Array]:
        """qx, ax and the tilt in some rows of each table."""
        tables = np.arange(len(self.qx))[:, None]
        qx, ax, few = self.qx[tables, rows], self.ax[tables, rows], rows.shape[1] < self.qx.shape[1]
        if few:
            return qx, ax, self._tilts(ax, rows)
        return qx, ax, self.tilts[tables[: len(self.tilts)], rows]

    def rows(self, ages: Array) -> Array:
        return np.searchsorted(self.table.ages, ages, side="right") - 1

    def at(self, ages: Array) -> Points:
        """`ages` are the same for all tables, or have a row for each."""
        rows = np.atleast_2d(self.rows(ages))
        tables, since = np.arange(len(self.qx))[:, None], ages - self.table.ages[rows]
        qx, ax, tilts = self.columns(rows)
        is_open = np.isinf(self.table.widths)[rows]
        u = np.where(is_open, 0, np.minimum(since / self.widths[rows], 1))
        to_come = within_interval.share_by(1 - u, -tilts.real)
        alive = 1 - qx + qx * to_come
        own = np.where(is_open, -ratio(since, ax), log(alive))
        by_qx = ratio(to_come - 1, alive)
        # A tilt scales the deaths to come by how much later than all the interval's they fall.
        later = u + (1 - u) * within_interval.mean_of(tilts.real * (1 - u)) - ax / self.widths[rows]
        by_tilt = -ratio(qx * to_come, alive) * later
        by_ax = np.where(is_open, ratio(since, ax**2), by_tilt * tilts.imag / COMPLEX_STEP)
        return Points(self, rows, self.log_lx[tables, rows] + own, by_qx, by_ax)

    def hazard(self, ages: Array) -> Array:
        rows = self.rows(ages)
        qx, ax, tilts = self.columns(rows)
        u = np.minimum((ages - self.table.ages[rows]) / self.widths[rows], 1)
        alive = 1 - qx + qx * within_interval.share_by(1 - u, -tilts.real)
        closed = ratio(
            qx * within_interval.density(u, tilts.real) / self.widths[rows], alive, np.inf
        )
        return np.where(np.isinf(self.table.widths)[rows], ratio(1, ax), closed)

    def sums(self, rows: Array, values: Array) -> Array:
        """By table and interval."""
        places = rows + self.qx.shape[1] * np.arange(len(self.qx))[:, None]
        return np.bincount(places.ravel(), values.ravel(), self.qx.size).reshape(self.qx.shape)


class Points(NamedTuple):
    """Log survival by table and age, and its slopes by the qx and ax of that age's own interval."""

    stack: Stack
    rows: Array
    log_survival: Array
    by_qx: Array
    by_ax: Array

    def gradient(self, value: Array, slopes: Array) -> Gradient:
        """From a statistic's `slopes` by log survival at each age."""
        stack, rows = self.stack, self.rows
        by_qx = stack.sums(rows, slopes * self.by_qx)
        later = np.cumsum(stack.sums(rows, slopes)[:, :0:-1], axis=1)[:, ::-1]
        by_qx[:, :-1] -= later / (1 - stack.qx[:, :-1])
        return Gradient(value, by_qx, stack.sums(rows, slopes * self.by_ax))


def applies(question: Question) -> bool:
    if question.of in MOMENTS:
        return question.rewards is None
    return question.of in (*INDICES, *LOCATIONS)


def share_of(table: LifeTable, question: Question) -> Array:
    """By age, the share of deaths that the statistic is about."""
    if question.cause is None or (not table.cause_names and question.cause == "life_table"):
        return np.ones(len(table.ages))
    if table.cause_shares is None or question.cause not in table.cause_names:
        raise unknown("cause", question.cause, table.cause_names or ["life_table"])
    return table.cause_shares[:, table.cause_names.index(question.cause)]


def of_table(table: LifeTable, question: Question) -> Gradient:
    share = share_of(table, question)
    return gradient_of(Stack(table, table.qx[None], table.ax[None], share[None]), question)


def gradient_of(stack: Stack, question: Question) -> Gradient:
    age = float(question.age[0])
    if age >= stack.table.end:
        raise nobody_alive(age)
    if question.cause is not None and not (stack.shares * stack.deaths_after(age)).any(1).all():
        raise InputError(f"Nobody alive at age {age:g} dies of {quoted(question.cause)}.")
    if question.quantiles:
        find = _of_quantiles if question.cause is None else _of_quantile_given_cause
        return find(stack, age, question.quantiles)
    if question.of == "mode":  # it stays at one place in an interval, until it jumps to another
        return Gradient(peaks(stack, age)[0] - age, 0 * stack.qx, 0 * stack.qx)
    edges = panels(stack, age, graded=question.of == "theil")
    nodes, weights = map(np.ravel, nodes_between(edges))
    if question.of in MOMENTS:
        return _of_moments(stack, question, nodes, weights)
    by_time = weights * (log(nodes - age) + 1) if question.of == "theil" else weights
    rule = Rule(np.append(age, nodes), np.append(0, weights), np.append(0, by_time))
    points = stack.at(rule.ages)
    logs = np.maximum(points.log_survival - points.log_survival[:, :1], -700)
    values = np.array([rule.index(question.of, row) for row in logs])
    return points.gradient(values, np.array([rule.gradient(question.of, row) for row in logs]))


def panels(stack: Stack, age: float, graded: bool) -> Array:
    """Edges between which Gauss's rule is exact to rounding, for every table of the stack."""
    table, last = stack.table, stack.table.ages[-1]
    closed = np.isfinite(table.widths)
    tilts, qx = np.abs(stack.tilts.real).max(axis=0), stack.qx.max(axis=0)
    steep, halved = closed & ((tilts > 8) | (qx > 0.8)), closed & ((tilts > 1) | (qx > 0.4))
    edges = [table.ages, np.array([age])]
    for rows, fractions in ((steep, within_interval.GRADED), (halved, [0.25, 0.5, 0.75])):
        edges.append((table.ages[rows, None] + table.widths[rows, None] * fractions).ravel())
    if table.end == np.inf:
        short, long = stack.ax[:, -1].min(), stack.ax[:, -1].max()
        steps = np.arange(np.log(160 * long / short) / np.log(1.5) + 1)
        edges += [max(last, age) + short / 2 * 1.5**steps]
    joined = np.unique(np.concatenate(edges))
    joined = joined[joined >= age]
    if graded:  # t log t is not smooth at 0
        joined = np.union1d(joined, age + (joined[-1] - age) * 2.0 ** -np.arange(1, 40))
    return joined


def _of_moments(stack: Stack, question: Question, nodes: Array, weights: Array) -> Gradient:
    """Each interval's deaths give their part of a raw moment by parts, from survival alone."""
    age, starts = question.age[0], stack.table.ages
    starts = np.append(age, starts[starts > age])
    points = stack.at(np.concatenate([starts, nodes]))
    alive = np.exp(points.log_survival - points.log_survival[:, :1])
    rows, orders = points.rows[0], np.arange(question.order + 1)[:, None]
    inside = orders * weights * (nodes - age) ** np.maximum(orders - 1, 0)
    terms = np.hstack([(starts - age) ** orders, inside])  # by order and point
    # An interval's first point is also the last of the one before, where it counts negatively.
    ends = np.isin(np.arange(len(rows)), np.arange(1, len(starts)))
    mass = alive * (stack.shares[:, rows] - ends * stack.shares[:, rows - 1])
    totals = mass @ terms.T
    if not (totals[:, 0] > 1e-14).all():
        raise InputError(f"Nobody alive at age {age:g} dies of {quoted(question.cause)}.")
    stepped = totals.T[:, None] + 1j * COMPLEX_STEP * np.eye(len(orders))[..., None]
    raw = stepped[1:] / stepped[0]
    found = question.of_moments(centred(raw))  # by the order stepped, and table
    by_point = (found.imag / COMPLEX_STEP).T @ terms
    # The statistic is a ratio of sums over survival, so survival to `age` itself cancels.
    gradient = points.gradient(found.real[0], by_point * mass)
    if question.cause is None:
        return gradient
    by_point *= alive
    before = stack.sums(np.maximum(points.rows - 1, 0), by_point * ends)
    return gradient._replace(share=stack.sums(points.rows, by_point) - before)


def _quantile_ages(stack: Stack, logs: Array, shares: Array, given_cause: bool) -> Array:
    """By table, the ages at which the deaths to come, in `logs`, have fallen by each share."""
    targets, tables = np.log1p(-shares), np.arange(len(logs))[:, None]
    rows = (logs[:, None] > targets[:, None]).sum(axis=-1) - 1
    qx, ax, tilts = stack.columns(rows)
    drops, falls = logs[tables, rows] - targets, qx
    if given_cause:
        falls = -np.expm1(np.diff(logs, append=-np.inf))[tables, rows]
    u = within_interval.fraction_at(np.minimum(ratio(-np.expm1(-drops), falls), 1), tilts.real)
    is_open = np.isinf(stack.table.widths)[rows]
    since = np.where(is_open, drops * ax, np.minimum(u, 1 - 1e-13) * stack.widths[rows])
    return stack.table.ages[rows] + since


def _of_quantiles(stack: Stack, age: float, weights: dict[float, float]) -> Gradient:
    """A weighted sum of quantiles. Each moves by the change in log survival over the hazard."""
    ages = _quantile_ages(stack, stack.log_to_come(age, False), np.array(list(weights)), False)
    factors = np.array(list(weights.values()))
    slopes = ratio(factors, stack.hazard(ages))
    points = stack.at(np.column_stack([np.full(len(ages), age), ages]))
    return points.gradient((ages - age) @ factors, np.column_stack([-slopes.sum(axis=1), slopes]))


def _of_quantile_given_cause(stack: Stack, age: float, weights: dict[float, float]) -> Gradient:
    """The cause's deaths past the quantile stay ``1 - p`` times those past `age`.

    Its deaths past any age are its share of survival there, plus survival to each later interval
    times the rise in its share.
    """
    (p,), starts = weights, stack.table.ages
    found = _quantile_ages(stack, stack.log_to_come(age, True), np.array([p]), True)
    ages = np.hstack([found, np.tile(np.append(age, starts), (len(found), 1))])
    points, factors = stack.at(ages), np.array([1, p - 1])
    later = factors @ (np.arange(len(starts)) > points.rows[:, :2, None])
    own = factors * np.take_along_axis(stack.shares, points.rows[:, :2], axis=1)
    slopes = np.hstack([own, later * np.diff(stack.shares, prepend=0)])
    by_share = stack.deaths_after(found) + (p - 1) * stack.deaths_after(age)
    density = densities(stack, found)
    slopes = ratio(slopes * np.exp(points.log_survival), density)
    return points.gradient(found[:, 0] - age, slopes)._replace(share=ratio(by_share, density))


def peaks(stack: Stack, age: float) -> tuple[Array, Array]:
    """Each table's mode, as `Longevity.mode` defines it; and the ages of its peak and trough.

    The density of deaths is monotone within an interval, so it is compared near the two ends.
    """
    table = stack.table
    starts = np.append(age, table.ages[table.ages > age])
    ends = np.append(starts[1:], min(table.end, starts[-1] + stack.ax[:, -1].min() / 4))
    ages = (starts[:, None] + (ends - starts)[:, None] * NODES[[0, -1]]).ravel()
    density = densities(stack, np.broadcast_to(ages, (len(stack.qx), len(ages))))
    rise = density - np.minimum.accumulate(density, axis=1)
    best, tables = rise.argmax(axis=1), np.arange(len(rise))
    trough = np.where(np.arange(len(ages)) <= best[:, None], density, np.inf).argmin(axis=1)
    row, top = best // 2, density[tables, best]
    level = np.abs(density[tables, best ^ 1] - top) <= 1e-12 * top
    modes = np.where(level, (starts + ends)[row] / 2, np.where(best % 2, ends[row], starts[row]))
    modes = np.where(rise.max(axis=1) > 1e-9 * density.max(axis=1), modes, age)
    return modes, ages[np.column_stack([best, trough])]


def densities(stack: Stack, ages: Array) -> Array:
    """Of the deaths that the statistic is about. `ages` have a row for each table."""
    points = stack.at(ages)
    shares = np.take_along_axis(stack.shares, points.rows, axis=1)
    return shares * np.exp(points.log_survival) * stack.hazard(ages)
