"""Luck on a large chain, and the distribution of offspring for a kernel of sizes."""

import numpy as np
from measure import peak_megabytes, report, seconds

import lifechain as lc


def large_chain():
    model = lc.Frailty(lc.Gompertz(7.6417e-6, 0.12), lc.Gamma(1 / 8.23))
    return model.chain(scheme="steps", ages=150, classes=10_000)


def offspring(cells, most):
    """Sizes grow towards the largest, where survival and fertility are highest."""
    size = np.linspace(0, 1, cells)
    kernel = np.exp(-0.5 * ((size[:, None] - (0.1 + 0.88 * size)) / 0.05) ** 2)
    kernel *= (0.6 + 0.35 * size) / kernel.sum(axis=0)
    return lc.accumulate(lc.Chain(kernel), lc.Poisson(20 * size**2)).distribution(most=most)


def main():
    life = seconds(lambda: lc.longevity(large_chain()).variance, budget=1)
    luck = seconds(lambda: lc.luck(large_chain()), budget=1)
    report("luck by age on 150 ages by 10,000 classes: times longevity", luck / life, at_most=5)
    peak = peak_megabytes(offspring, 500, 1000, warm_up=warm_up)
    report("Offspring up to 1,000 for 500 cells: peak MB", peak, at_most=200)


def warm_up():
    offspring(300, 3)


if __name__ == "__main__":
    main()
