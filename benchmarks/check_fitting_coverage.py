"""How often 95% intervals hold the truth, over simulated cohorts. It takes about ten minutes.

    python benchmarks/check_fitting_coverage.py [--cohorts 1000]

With 1,000 cohorts, chance alone moves each share by about 0.7 points.
"""

import math

import numpy as np
from interval_coverage import run

import lifechain as lc

WEIBULL = lc.Weibull(shape=3, scale=40)
FRAIL = lc.Frailty(lc.Gompertz(a=1e-5, b=0.12), lc.Gamma(variance=0.15))
MAKEHAM = lc.Makeham(a=3e-5, b=0.1, c=1e-3)
AGES = np.arange(40.0, 111)


def mean(weibull: lc.Weibull) -> float:
    return weibull.scale * math.gamma(1 + 1 / weibull.shape)


def followed(rng: np.random.Generator) -> dict:
    """300 lives, some of which enter late or are censored."""
    lives, entry = 40 * rng.weibull(3, 300), rng.uniform(0, 20, 300) * (rng.random(300) < 0.5)
    last = entry + rng.uniform(10, 80, 300)
    seen = lives > entry
    data = lc.Lifespans(np.minimum(lives, last)[seen], (last < lives)[seen], entry[seen])
    best = lc.fit(lc.Weibull(), data)

    def both(model: lc.Weibull) -> list[float]:
        return [model.shape, mean(model)]

    options = {"delta": {}, "profile": {}, "bootstrap": {"draws": 119, "seed": rng}}
    return {
        ("Weibull, censored: shape, mean", method): (
            best.intervals(both, method=method, **own),
            both(WEIBULL),
        )
        for method, own in options.items()
    }


def counted(rng: np.random.Generator) -> dict:
    """20,000 lives from age 40, counted by year."""
    alive = lc.survival(FRAIL, AGES)
    deaths = rng.multinomial(20_000, -np.diff(alive / alive[0], append=0))
    table, unknown = lc.LifeTable(AGES, deaths=deaths), lc.Frailty(lc.Gompertz(), lc.Gamma())
    best, truth = lc.fit(unknown, table), list(FRAIL.parameters.values())
    name = "gamma-Gompertz, multinomial: a, b, variance"
    return {
        (name, "delta"): (best.intervals(), truth),
        (name, "profile"): (best.intervals(method="profile"), truth),
        ("the same: life expectancy", "delta"): (best.intervals("mean"), lc.longevity(FRAIL).mean),
        ("the same by least squares on survival: a, b, variance", "delta"): (
            lc.fit(unknown, table, method="survival").intervals(),
            truth,
        ),
    }


def exposed(rng: np.random.Generator) -> dict:
    """Deaths in the exposure of a stationary population with 5,000 births a year."""
    rows = lc.life_table(MAKEHAM, ages=AGES[:61])
    exposure = 5000 * rows.Lx / rows.lx.iloc[0]
    table = lc.LifeTable(rows.index, deaths=rng.poisson(rows.mx * exposure), exposure=exposure)
    intervals = lc.fit(lc.Makeham(), table).intervals()
    return {("Makeham, Poisson: a, b, c", "delta"): (intervals, list(MAKEHAM.parameters.values()))}


def main() -> None:
    run(__doc__, (counted, exposed, followed), lambda key: f"{key[0]:<56}{key[1]:<11}")


if __name__ == "__main__":
    main()
