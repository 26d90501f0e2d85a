"""The aggregated chain of a large graph, against lives that it was not counted on.

python benchmarks/check_network_aggregation.py [nodes ...]
"""

import sys

import numpy as np
import pandas as pd

import lifechain as lc


def gaps(nodes: int) -> pd.DataFrame:
    model = lc.Network(lc.scale_free_graph(nodes, seed=1), 0.00113, 10.27, 6.5, 1.5)
    fresh = lc.simulate(model, 100_000_000 // (nodes + 1000), seed=7, ages=[60])
    life, died = lc.longevity(model), lc.deaths(model, by="damage")

    alive = fresh.dropna()
    classes, left = np.floor(alive["damage_60"] * 100 + 0.5) / 100, alive["age"] - 60
    by_class = lc.remaining(model, by=["age", "damage"], ages=[60])["mean"][60]
    errors = (left - classes.map(by_class)).groupby(pd.qcut(classes, 5), observed=True).mean()
    explained = left.groupby(classes).transform("mean").var() / left.var()
    share = lc.decompose(model, by="damage", age=60).share
    rows = {
        "mean": (life.mean - fresh["age"].mean(), 0.5),
        "sd": (life.sd - fresh["age"].std(), 0.5),
        "damage at death": (died @ died.index - fresh["damage"].mean(), 0.01),
        "life left at 60, in the worst fifth": (errors.abs().max(), 1),
        "share of its variance due to damage": (share - explained, 0.03),
    }
    return pd.DataFrame(rows, ["gap", "limit"]).T


def main() -> None:
    table = pd.concat({int(nodes): gaps(int(nodes)) for nodes in sys.argv[1:] or (1000, 10_000)})
    print(table.round(4))
    if not (table["gap"].abs() < table["limit"]).all():
        sys.exit("A gap is past its limit.")


if __name__ == "__main__":
    main()
