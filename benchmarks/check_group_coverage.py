"""How often 95% intervals hold the truth in cohorts with groups. It takes about ten minutes.

    python benchmarks/check_group_coverage.py [--cohorts 1000]

The lives are drawn by inverting Gompertz's survival, and the true shares come from quadrature of
it, so neither uses lifechain. With 1,000 cohorts, chance alone moves each share by 0.7 points.
"""

from functools import cache

import numpy as np
import pandas as pd
from interval_coverage import run
from scipy import special

import lifechain as lc

#: Near the estimates for the flies of Ng'oma, Middleton and King.
A, B, VARIANCE = 4e-4, 0.1, 0.5
EFFECTS = np.array([0.0, -1.5, -1.0])
DIETS = np.array(["a", "b", "c"])


def lifespans(levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.log1p(B * rng.exponential(size=len(levels)) / levels) / B


@cache
def true_shares() -> np.ndarray:
    """The shares of diet, vial and chance. By the trapezoid rule in log z."""
    log_z, shape = np.linspace(-15, 4, 400), 1 / VARIANCE
    weights = special.softmax(shape * (log_z - np.exp(log_z)))
    nodes, widths = special.roots_legendre(600)
    ages, widths = 150 * (nodes + 1), 150 * widths
    levels = A * np.exp(EFFECTS[:, None] + log_z)
    alive = np.exp(-levels[..., None] * np.expm1(B * ages) / B)
    means, squares = alive @ widths, alive @ (2 * ages * widths)
    by_diet = means @ weights
    vial, chance = (means - by_diet[:, None]) ** 2 @ weights, (squares - means**2) @ weights
    parts = np.array([by_diet.var(), vial.mean(), chance.mean()])
    return parts / parts.sum()


def in_vials(rng: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """Three diets, each with 40 vials of 15."""
    vial = np.repeat(np.arange(120), 15)
    frailty, diet = rng.gamma(1 / VARIANCE, VARIANCE, 120)[vial], vial % 3
    ages = lifespans(A * np.exp(EFFECTS[diet]) * frailty, rng)
    return ages, pd.DataFrame({"diet": DIETS[diet], "vial": vial})


def shared(rng: np.random.Generator) -> dict:
    """A frailty for each vial. About a seventh are censored."""
    ages, covariates = in_vials(rng)
    last = rng.uniform(0, 400, len(ages))
    lives = lc.Lifespans(np.minimum(ages, last), last < ages, covariates=covariates)
    best = lc.fit(lc.Frailty(lc.Gompertz(), lc.Gamma()), lives, covariates="diet", shared="vial")
    return {
        "shared frailty: shares of diet, vial, chance": (best.decompose(), true_shares()),
        "the same: log a, b, log variance, two diets": (
            best.coefficients,
            [np.log(A), B, np.log(VARIANCE), *EFFECTS[1:]],
        ),
    }


def clustered(rng: np.random.Generator) -> dict:
    """The same vials, with only each fly's own distribution modelled."""
    ages, covariates = in_vials(rng)
    lives, model = lc.Lifespans(ages, covariates=covariates), lc.Frailty(lc.Gompertz(), lc.Gamma())
    best = lc.fit(model, lives, covariates={"a": "diet"}, cluster="vial")
    return {"sandwich by vial: two diets": (best.coefficients.loc["a"].iloc[1:], EFFECTS[1:])}


def checked(rng: np.random.Generator) -> dict:
    """300 lives, each checked at its own interval of 5 to 15 days."""
    diet, gap = np.arange(300) % 3, rng.uniform(5, 15, 300)
    before = lifespans(A * np.exp(EFFECTS[diet]), rng) // gap * gap
    lives = lc.Lifespans(before + gap, last_alive=before, covariates={"diet": DIETS[diet]})
    found = lc.fit(lc.Gompertz(), lives, covariates="diet").coefficients
    return {"deaths between checks: log a, b, two diets": (found, [np.log(A), B, *EFFECTS[1:]])}


def main() -> None:
    run(__doc__, (shared, clustered, checked), lambda name: f"{name:<48}")


if __name__ == "__main__":
    main()
