"""One library's mean lifetimes on one chain, in a process of its own: ``LIBRARY CHAIN.npz``.

It imports only the library under test, since PyDTMC needs another NumPy than ours. Each peer gets
its input ready-made and its default settings; lifechain's time includes reading the SciPy matrix.
"""

import json
import sys
import warnings

import numpy as np
from measure import peak_here, seconds
from scipy import sparse


def with_death(U, exits):
    """The row-stochastic matrix, with death as its last state."""
    return sparse.bmat([[U.T, exits[:, None]], [None, np.ones((1, 1))]], format="csr")


def lifechain(U, exits):
    import lifechain as lc

    return lambda: lc.fundamental(lc.Chain(U, exits=exits)).rmatvec(np.ones(len(exits)))


def splu(U, exits):
    from scipy.sparse.linalg import splu

    system = (sparse.eye(len(exits)) - U).tocsc()
    return lambda: splu(system).solve(np.ones(len(exits)), "T")


def deeptime(U, exits):
    from deeptime.markov.tools.analysis import mfpt

    P = sparse.csr_matrix(with_death(U, exits))
    return lambda: mfpt(P, len(exits))[:-1]


def pydtmc(U, exits):
    from pydtmc import MarkovChain

    if len(exits) > 5000:
        raise MemoryError("dense only")
    P = with_death(U, exits).toarray()
    return lambda: MarkovChain(P).mean_absorption_times()


def stormpy(U, exits):
    import stormpy
    from stormpy import datastructures, models

    P, size = with_death(U, exits).tocoo(), len(exits) + 1
    builder = datastructures.SparseMatrixBuilder(size, size, P.nnz)
    for entry in zip(P.row.tolist(), P.col.tolist(), P.data.tolist(), strict=True):
        builder.add_next_value(*entry)
    labels = models.StateLabeling(size)
    for name, state in (("init", 0), ("dead", size - 1)):
        labels.add_label(name)
        labels.add_label_to_state(name, state)
    rewards = {"steps": models.SparseRewardModel([1.0] * size)}
    model = models.SparseDtmc(models.SparseModelComponents(builder.build(), labels, rewards))
    formula = stormpy.parse_properties('R=? [F "dead"]')[0]
    return lambda: stormpy.model_checking(model, formula).get_value_vector()[:-1]


LIBRARIES = {f.__name__: f for f in (lifechain, splu, deeptime, pydtmc, stormpy)}


def measure(library, path):
    stored = np.load(path)
    U = sparse.csc_matrix((stored["data"], stored["indices"], stored["indptr"]))
    U.resize(len(stored["exits"]), len(stored["exits"]))
    solve = library(U, stored["exits"])
    library(sparse.csc_matrix(np.full((2, 2), 0.25)), np.full(2, 0.5))()  # load what it needs
    megabytes, means = peak_here(solve)
    error = np.abs(np.array(means) / stored["means"] - 1).max()
    return {"seconds": seconds(solve, budget=0.5), "MB": megabytes, "error": float(error)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        outcome = measure(LIBRARIES[sys.argv[1]], sys.argv[2])
    except ImportError:
        outcome = {"failed": "not installed"}
    except Exception as error:
        outcome = {"failed": f"{type(error).__name__}: {error}"[:50]}
    print("\n" + json.dumps(outcome))
