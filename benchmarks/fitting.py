"""Fits against Nelder-Mead on the same likelihood, and a batch on one and two workers."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from measure import report, seconds
from scipy.optimize import minimize

import lifechain as lc
from lifechain.fitting.likelihoods.problem import read_problem
from lifechain.fitting.search.starts import guessed, outline_of

PERIODS = ("1949-1951", "1979-1981", "1999-2001")
FITS = {
    "gamma-Gompertz": (lc.Frailty(lc.Gompertz(), lc.Gamma()), (60, 110)),
    "Siler": (lc.Siler(), None),
    "approximate vitality": (lc.Vitality(approximate=True) + lc.Childhood(), None),
    "exact vitality": (lc.Vitality() + lc.Childhood(), None),
}


def nelder_mead(model: lc.Model, table: lc.LifeTable, ages: tuple | None) -> float:
    """The log likelihood that it reaches, on the logs of the parameters.

    It is handed the fitter's own first guess, its likelihood and its reuse of a chain's grid, and
    its tolerance gives the estimates about four digits, against the fitter's six.
    """
    problem = read_problem(model, table, ages, None, None)
    objective, sample = problem.objective(), problem.samples[0]
    start = guessed(problem, outline_of(problem), {})[0]
    near = None

    def loss(logs: np.ndarray) -> float:
        nonlocal near
        point = objective.at(start * np.exp(logs), near)
        near = point if np.isfinite(point.loss) else near
        return point.loss

    simplex = 0.1 * np.eye(len(start) + 1, len(start), k=-1)
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-8, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        found = minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    return sample.likelihood.constant - found.fun * objective.size


def against_nelder_mead() -> None:
    tables = [lc.example("us_decennial", year=year, sex="female") for year in PERIODS]
    for name, (model, ages) in FITS.items():
        ours, theirs, behind = 0.0, 0.0, 0.0
        for table in tables[-1:] if name == "exact vitality" else tables:
            reached: list[float] = []
            ours += seconds(partial(lc.fit, model, table, ages), budget=0.5)
            theirs += seconds(partial(_noted, reached, model, table, ages), budget=0.5)
            behind = max(behind, reached[0] - lc.fit(model, table, ages).log_likelihood)
        assert behind < 1e-7, f"Nelder-Mead found a better {name} fit, by {behind:g}"
        report(f"{name}: Nelder-Mead's time over fit's", theirs / ours, at_least=3)


def _noted(reached: list[float], *problem) -> None:
    reached.append(nelder_mead(*problem))


def batch() -> None:
    table, rng = (
        lc.example("us_decennial", year=PERIODS[-1], sex="female"),
        np.random.default_rng(0),
    )
    tables = [lc.LifeTable(table.ages, deaths=rng.multinomial(10**6, table.dx)) for _ in range(120)]
    run = partial(lc.fit_many, FITS["approximate vitality"][0], tables, progress=False)
    alone = seconds(run)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        shared = seconds(partial(run, pool), budget=4)
    report("120 fits: time alone over time on two running workers", alone / shared, at_least=1.6)


def main() -> None:
    against_nelder_mead()
    batch()


if __name__ == "__main__":
    main()
