"""Fit four models to every year of a file, and set a sample of years against random starts.

    python benchmarks/check_fitting_years.py fltper_1x1.txt [--every 30] [--models siler ...]

The file is a Human Mortality Database life table. The exact vitality model takes some minutes.
"""

import argparse
import time
import warnings

import numpy as np

import lifechain as lc

STARTS = 20

GAMMA_GOMPERTZ = {"a": (1e-6, 1e-2), "b": (0.03, 0.3), "variance": (0.01, 3)}
CHILDHOOD = {"initial": (0.003, 0.5), "decay": (0.3, 5)}
SILER = CHILDHOOD | {"a": (1e-6, 1e-3), "b": (0.05, 0.15), "c": (1e-4, 1e-2)}
VITALITY = CHILDHOOD | {"decline": (0.009, 0.016), "spread": (0.005, 0.03)}
VITALITY |= {"challenge_rate": (0.01, 0.3), "challenge_size": (0.1, 1)}

#: Each model, the ages fitted, and the ranges from which starts are drawn, uniformly in the log.
FITS = {
    "gamma-gompertz-60": (lc.Frailty(lc.Gompertz(), lc.Gamma()), (60, None), GAMMA_GOMPERTZ),
    "gamma-gompertz": (lc.Frailty(lc.Gompertz(), lc.Gamma()), None, GAMMA_GOMPERTZ),
    "siler": (lc.Siler(), None, SILER),
    "approximate-vitality": (lc.Vitality(approximate=True) + lc.Childhood(), None, VITALITY),
    "vitality": (lc.Vitality() + lc.Childhood(), None, VITALITY),
}


def best_of_random_starts(name: str, table: lc.LifeTable) -> float:
    model, ages, ranges = FITS[name]
    rng, best = np.random.default_rng(0), -np.inf
    for _ in range(STARTS):
        start = {key: np.exp(rng.uniform(*np.log(ends))) for key, ends in ranges.items()}
        try:
            best = max(best, lc.fit(model, table, ages, start=start).log_likelihood)
        except lc.InputError:  # a start under which the data are impossible
            continue
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--every", type=int, default=30, help="years between those in the sample")
    parser.add_argument("--models", nargs="+", choices=FITS, default=list(FITS))
    options = parser.parse_args()
    tables = lc.read_all(options.file)
    warnings.simplefilter("ignore", lc.AccuracyWarning)
    for name in options.models:
        began = time.process_time()
        rows = lc.fit_many(FITS[name][0], tables, ages=FITS[name][1])
        flagged = (rows.boundary != "") | (rows.unidentified != "")
        print(
            f"{name}: {rows.converged.sum()} of {len(rows)} converged, {flagged.sum()} flagged, "
            f"{(rows.error != '').sum()} failed, in {time.process_time() - began:.1f} s",
            flush=True,
        )
        sample = rows.log_likelihood.iloc[:: -options.every]
        gaps = {
            year: best_of_random_starts(name, tables[year]) - own for year, own in sample.items()
        }
        worse = [year for year, gap in gaps.items() if not gap < 1e-8]
        print(
            f"  in {len(gaps)} years, the best of {STARTS} random starts gains at most "
            f"{max(gaps.values()):.1e} in log likelihood a life; beaten in {worse or 'none'}",
            flush=True,
        )


if __name__ == "__main__":
    main()
