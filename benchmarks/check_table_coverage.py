"""How often a life table's 95% intervals hold the truth, over simulated areas.

    python benchmarks/check_table_coverage.py [--areas 1000] [--methods delta bootstrap]

Each area is a stationary population with the mortality of US women in 2000. Its deaths in one year
are counted in the age groups 0, 1-4, 5-9, ..., 85+. With 1,000 areas, chance alone moves each share
by about 0.7 points.
"""

import argparse
import warnings

import numpy as np

import lifechain as lc

AGES = np.array([0, 1, *range(5, 90, 5)])
STATISTICS = ["mean", "sd"]


def coverage(people, method, areas):
    rows = lc.life_table(lc.example(year=2000, sex="female"), ages=AGES)
    exposure, rng = people * rows.Lx / rows.Lx.sum(), np.random.default_rng(people)

    def table(deaths):
        return lc.LifeTable(AGES, deaths=deaths, exposure=exposure, sex="female", last="open")

    life, held = lc.longevity(table(exposure * rows.mx)), []
    truth = [getattr(life, name) for name in STATISTICS]
    options = {"draws": 199, "seed": rng, "progress": False} if method == "bootstrap" else {}
    for _ in range(areas):
        area = table(rng.poisson(exposure * rows.mx))
        found = area.intervals(STATISTICS, method=method, **options)
        held.append((found.lower <= truth) & (truth <= found.upper))
    return 100 * np.mean(held, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--areas", type=int, default=1000)
    parser.add_argument("--people", nargs="+", type=int, default=[5000, 50_000, 500_000])
    parser.add_argument("--methods", nargs="+", default=["delta", "bootstrap"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", lc.DataWarning)  # the truth has the same open interval
    for method in options.methods:
        for people in options.people:
            shares = coverage(people, method, options.areas)
            verdict = "met" if ((shares >= 93) & (shares <= 97)).all() else "MISSED"
            print(
                f"{method:<11}{people:>8,}  e0, sd {shares.round(1)}  93 to 97: {verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main()
