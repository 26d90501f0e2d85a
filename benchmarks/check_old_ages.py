"""Abridge each single-year table of a file to 85+, graduate and close it, and see what is lost.

    python benchmarks/check_old_ages.py fltper_1x1.txt [--first 1900]

The file is a Human Mortality Database life table. A table is abridged in two ways: with the qx, ax
and last ex that a publisher prints, and with its death rates alone.
"""

import argparse

import numpy as np
import pandas as pd
from measure import report

import lifechain as lc

AGES = np.array([0, 1, *range(5, 90, 5)])
TARGETS = {"sd": 0.05, "disparity": 0.1, "99th percentile": 1}
COLUMNS = [["qx", "ax", "ex"], ["mx"]]


def statistics(table):
    life = lc.longevity(table)
    return np.array([life.sd, lc.inequality(table).disparity, life.quantile(0.99)])


def errors(table):
    rows, truth, found = lc.life_table(table, ages=AGES), statistics(table), {}
    for names in COLUMNS:
        abridged = lc.LifeTable(AGES, **rows[names], sex=table.sex, last="open")
        again = abridged.graduate().close(lc.Kannisto())
        found[", ".join(names)] = pd.Series(statistics(again) - truth, list(TARGETS))
    return pd.concat(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--first", type=int, default=1900, help="the first year")
    options = parser.parse_args()
    tables = lc.read_all(options.file, year=range(options.first, 10_000))
    found = pd.DataFrame({year: errors(table) for year, table in tables.items()}).abs()
    print(f"The largest error in {len(tables)} years")
    for (names, statistic), row in found.iterrows():
        label = f"From {names}: the {statistic}, in {row.idxmax()}"
        report(label, row.max(), at_most=TARGETS[statistic])


if __name__ == "__main__":
    main()
