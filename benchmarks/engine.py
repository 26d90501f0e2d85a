"""The engine against SciPy's sparse LU: age by frailty, diffusion, derivatives, tiny matrices."""

from functools import partial

import numpy as np
from measure import peak_megabytes, report, seconds
from scipy import sparse
from scipy.sparse.linalg import splu

import lifechain as lc

SWEDEN = lc.Frailty(lc.Gompertz(a=7.6417e-6, b=0.12), lc.Gamma(variance=1 / 8.23))
DIFFUSING = lc.Frailty(SWEDEN.baseline, SWEDEN.distribution, dynamics=lc.Diffusion(rate=1))
STAGES = np.array(
    [
        [0.1, 0, 0, 0, 0],
        [0.05, 0.12, 0.1, 0, 0],
        [0, 0.35, 0.12, 0.23, 0.12],
        [0, 0.03, 0.28, 0.52, 0.1],
        [0, 0, 0.16, 0.11, 0.17],
    ]
)


def in_steps(model, classes):
    return model.chain(ages=150, classes=classes, scheme="steps")


def from_model(model, classes):
    return lc.longevity(in_steps(model, classes)).mean


def by_lu(matrix, start):
    """Factorise once, and solve once for each of four moments."""
    factors = splu((sparse.eye_array(len(start)) - matrix).tocsc())
    powers = [np.ones(len(start))]
    for _ in range(4):
        powers.append(factors.solve(powers[-1], "T"))
    return powers[1] @ start


def against_lu(model, classes):
    chain = in_steps(model, classes)
    matrix, start = chain.matrix, chain.start.to_numpy()
    assert np.isclose(by_lu(matrix, start), from_model(model, classes), rtol=1e-9)
    return matrix, start, seconds(lambda: by_lu(matrix, start))


def age_by_frailty():
    matrix, start, lu = against_lu(SWEDEN, 10_000)
    ours = seconds(lambda: from_model(SWEDEN, 10_000))
    report(
        "150 ages by 10,000 classes, from the model: times faster than splu",
        lu / ours,
        at_least=100,
    )
    given = seconds(lambda: lc.longevity(lc.Chain(matrix, start)))
    report("  from a SciPy matrix, checks included", lu / given, at_least=4)
    larger = seconds(lambda: from_model(SWEDEN, 100_000))
    report("  ten times the states: times as long", larger / ours, at_most=15)
    peak = peak_megabytes(from_model, SWEDEN, 10_000, warm_up=partial(from_model, SWEDEN, 50))
    report("  peak bytes a state", peak / 1.5, at_most=100)


def diffusion():
    lu = against_lu(DIFFUSING, 300)[2]
    ours = seconds(lambda: from_model(DIFFUSING, 300))
    report(
        "Diffusing frailty, 150 ages by 300 classes: times faster than splu", lu / ours, at_least=10
    )
    peak = peak_megabytes(from_model, DIFFUSING, 1000, warm_up=partial(from_model, DIFFUSING, 300))
    report("  peak MB with 1,000 classes", peak, at_most=200)


def banded(size):
    return sparse.diags_array(
        [0.3, 0.4, 0.29], offsets=[-1, 0, 1], shape=(size, size), format="csc"
    )


def derivative(size):
    return lc.sensitivity(lc.Chain(banded(size)), of="variance")


def derivatives():
    frail = in_steps(SWEDEN, 6667)
    chains = {
        "banded": (banded(10**6), 0),
        "age by frailty": (frail.matrix, frail.start.to_numpy()),
    }
    for name, given in chains.items():
        variance = seconds(lambda given=given: lc.longevity(lc.Chain(*given)).variance)
        slopes = seconds(lambda given=given: lc.sensitivity(lc.Chain(*given), of="variance"))
        label = f"Variance by every entry of a million states, {name}: times the variance"
        report(label, slopes / variance, at_most=4)
    for size in (10**5, 10**6):
        peak = peak_megabytes(derivative, size, warm_up=partial(derivative, 100))
        report(f"  peak bytes an entry, {size:,} states", peak * 1e6 / (3 * size))


def small():
    def ours():
        for _ in range(200):
            life = lc.longevity(lc.Chain(STAGES))
            _ = life.mean, life.variance

    def solve():
        for _ in range(200):
            np.linalg.solve(system, ones)

    system, ones = np.eye(5) - STAGES.T, np.ones(5)
    label = "Five stages, from array to mean and variance: times numpy.linalg.solve"
    report(label, seconds(ours) / seconds(solve), at_most=30)


def main():
    for part in (age_by_frailty, diffusion, derivatives, small):
        part()


if __name__ == "__main__":
    main()
