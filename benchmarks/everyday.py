"""The jobs of a working day, each on objects not seen before, beside the plainest way to do it."""

import math
from copy import copy
from functools import partial

import networkx as nx
import numpy as np
from engine import STAGES
from measure import peak_megabytes, report, seconds
from scipy.integrate import quad

import lifechain as lc

AGES = np.arange(111.0)
A, B, VARIANCE = 7.6417e-6, 0.12, 1 / 8.23


def history(count):
    """Tables like those of a country whose mortality falls over the centuries."""
    tables = []
    for level in np.geomspace(1, 0.02, count):
        senescent = 4e-4 * level * np.exp((0.072 - 0.01 * np.log(level)) * AGES)
        rates = 0.2 * level * np.exp(-AGES) + 0.008 * level + senescent / (1 + senescent)
        tables.append(lc.LifeTable(AGES, mx=rates, sex="female"))
    return tables


def plain(qx, ax):
    """One table's mean, variance, disparity and Gini index, by sums over its rows."""
    lx = np.append(1.0, np.cumprod(1 - qx[:-1]))
    dx, at = lx * qx, AGES + ax
    ex = np.cumsum((lx - dx + dx * ax)[::-1])[::-1] / lx
    variance = dx @ (at - ex[0]) ** 2
    disparity = dx @ (ex + ax * (np.append(ex[1:], ex[-1]) - ex))
    return ex[0], variance, disparity, dx @ np.abs(at[:, None] - at) @ dx / (2 * ex[0])


def unseen(table):
    """A copy without what was worked out for the original."""
    fresh = copy(table)
    for name in vars(table).keys() - table.__dataclass_fields__.keys():
        del vars(fresh)[name]
    return fresh


def summarised(count):
    return lc.summary(history(270) * (count // 270))


def life_tables():
    tables = history(270)
    unit = seconds(lambda: [plain(table.qx, table.ax) for table in tables], budget=1) / 270
    batch = seconds(lc.summary, make=lambda: [unseen(table) for table in tables])
    report("summary of 270 tables: times 270 plain", batch / (270 * unit), at_most=10)
    for count in (2700, 27_000):
        peak = peak_megabytes(summarised, count, warm_up=partial(summarised, 270))
        report(f"  peak MB for {count:,} tables", peak)
    one = seconds(lambda table: lc.longevity(table).mean, make=lambda: unseen(tables[-1]), budget=1)
    report("longevity of one table: times plain", one / unit, at_most=25)


def gamma_gompertz():
    def survival(age):
        return (1 + VARIANCE * A / B * math.expm1(B * age)) ** (-1 / VARIANCE)

    def by_quad():
        return [quad(lambda x, k=k: k * x ** (k - 1) * survival(x), 0, 200)[0] for k in range(1, 5)]

    def make():
        return lc.Frailty(lc.Gompertz(A, B), lc.Gamma(VARIANCE))

    assert np.isclose(by_quad()[0], lc.longevity(make()).mean, rtol=1e-9)
    ratio = seconds(lambda model: lc.longevity(model).mean, make=make, budget=1) / seconds(
        by_quad, budget=1
    )
    report("longevity of gamma-Gompertz: times four calls of quad", ratio, at_most=3)


def quantiles():
    def moments(x):
        life = lc.longevity(x)
        return life.mean, life.variance

    def against_moments(make, share, budget):
        quantile = seconds(lambda x: lc.longevity(x).quantile(share), make=make, budget=budget)
        return quantile / seconds(moments, make=make, budget=budget)

    ratio = against_moments(lambda: lc.Chain(STAGES), 0.99, 0.3)
    report("The 99th percentile of five stages: times their mean and variance", ratio, at_most=3)
    for nodes in (14, 16, 18):
        graph = nx.barabasi_albert_graph(nodes, 2, seed=1)
        ratio = against_moments(lambda g=graph: lc.Network(g, 0.00113, 10.27, 6.5, 1.5), 0.5, 2)
        label = f"The median of an exact network of {nodes} nodes: times its moments"
        report(label, ratio, at_most=12)


def main():
    for part in (life_tables, gamma_gompertz, quantiles):
        part()


if __name__ == "__main__":
    main()
