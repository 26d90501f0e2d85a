"""Fits of many lifespans: against Newton's method in NumPy, against lifelines, and by size."""

from functools import partial

import numpy as np
import pandas as pd
from measure import peak_megabytes, report, seconds

import lifechain as lc

NAMES = [f"x{k}" for k in range(10)]


def cohort(size: int, effect: float = 0.1) -> pd.DataFrame:
    """Gompertz lives with ten covariates, half of them binary. About a third are censored."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=(size, 5)), rng.random((size, 5)) < 0.5])
    level = 1e-3 * np.exp(effect * x @ np.linspace(-2, 2, 10))
    ages = np.log1p(0.1 * rng.exponential(size=size) / level) / 0.1
    last = rng.uniform(0, 120, size)
    return pd.DataFrame(x, columns=NAMES).assign(age=np.minimum(ages, last), died=ages < last)


def newton(ages: np.ndarray, died: np.ndarray) -> tuple[float, float]:
    """Gompertz's a and b, from a constant hazard, by Newton's method on log a and b."""
    deaths, summed = died.sum(), ages @ died
    log_a, b = np.log(deaths / ages.sum()), 1 / ages.max()
    for _ in range(100):
        grown = np.exp(b * ages)
        total = (grown - 1).sum() / b  # the cumulative hazard over a, and its two derivatives
        first = (ages @ grown - total) / b
        second = ((ages * ages) @ grown - 2 * first) / b
        gradient = np.array([deaths, summed]) - np.exp(log_a) * np.array([total, first])
        step = np.linalg.solve(
            np.exp(log_a) * np.array([[total, first], [first, second]]), gradient
        )
        log_a, b = log_a + step[0], b + step[1]
        if gradient @ step < 1e-8:
            return np.exp(log_a), b
    raise ArithmeticError("Newton's method did not converge.")


def against_newton() -> None:
    frame = cohort(100_000, effect=0)
    ages, died = frame.age.to_numpy(), frame.died.to_numpy()

    def ours() -> lc.Fit:
        return lc.fit(lc.Gompertz(), lc.Lifespans(ages, ~died))

    assert np.allclose(list(ours().parameters.values()), newton(ages, died), rtol=1e-5)
    ratio = seconds(ours) / seconds(partial(newton, ages, died))
    report("Gompertz, 100,000 censored lives: time over Newton's in NumPy", ratio, at_most=5)


def regress(frame: pd.DataFrame) -> pd.DataFrame:
    """From the data frame to coefficients with standard errors."""
    lives = lc.Lifespans(frame.age, ~frame.died, covariates=frame[NAMES])
    return lc.fit(lc.Weibull(), lives, covariates={"scale": "+".join(NAMES)}).coefficients


def against_lifelines() -> None:
    name = "Weibull, 100,000 lives, ten covariates: lifelines' time over fit's"
    try:
        from lifelines import WeibullAFTFitter
    except ImportError:
        print(f"{name}: lifelines is not installed")
        return
    frame = cohort(100_000)

    def theirs() -> pd.Series:
        return WeibullAFTFitter().fit(frame, "age", "died").params_["lambda_"]

    found = regress(frame).loc["scale"].loc[NAMES]
    assert ((found.estimate - theirs()[NAMES]).abs() < 0.05 * found.standard_error).all()
    report(name, seconds(theirs, budget=5) / seconds(partial(regress, frame)), at_least=5)


def by_size() -> None:
    small, large = cohort(100_000), cohort(1_000_000)
    times = [seconds(partial(regress, frame)) for frame in (small, large)]
    report("The same: time for a million lives over 100,000", times[1] / times[0], at_most=15)
    warm_up = partial(regress, cohort(1000))
    sizes = [peak_megabytes(regress, frame, warm_up=warm_up) for frame in (small, large)]
    report("The same: memory for a million lives over 100,000", sizes[1] / sizes[0], at_most=12)
    report("The same: megabytes for a million lives", sizes[1])


if __name__ == "__main__":
    against_newton()
    against_lifelines()
    by_size()
