"""Elasticities by coupled simulation: against the exact chain, and on the paper's kind of graph.

python benchmarks/check_network_estimates.py [nodes ...]
"""

import sys
import time

import pandas as pd

import lifechain as lc


def main() -> None:
    for nodes in map(int, sys.argv[1:] or (12, 10_000)):
        model = lc.Network(lc.scale_free_graph(nodes, seed=1), 0.00113, 10.27, 6.5, 1.5)
        began = time.process_time()
        found = lc.elasticity(model.replace(method="aggregated"))
        print(f"{nodes:,} nodes, in {time.process_time() - began:.0f} s of processor time")
        table = pd.DataFrame({"estimate": found, "standard_error": found.standard_error})
        if model.chosen_method == "exact":
            table["exact"] = lc.elasticity(model)
        print(table.round(5), flush=True)


if __name__ == "__main__":
    main()
