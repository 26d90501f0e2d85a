"""Mean lifetimes from every state: lifechain beside splu, deeptime, PyDTMC and stormpy.

PyDTMC runs on the interpreter that PYDTMC_PYTHON names, if any.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import report
from peer_solvers import LIBRARIES
from scipy import sparse

PATIENCE = 40  # seconds for one library on one chain


def chain_on(pattern, rng):
    """Random moves on a pattern, with death taking 1 to 3% a step."""
    moves = sparse.csc_array(pattern, dtype=float)
    moves.data = rng.uniform(0.2, 1, moves.nnz)
    exits = rng.uniform(0.01, 0.03, moves.shape[0])
    moves = (moves @ sparse.diags_array((1 - exits) / moves.sum(axis=0))).tocsc()
    return moves, exits, by_series(moves)


def by_series(moves):
    """The true means, as a sum of positive terms that shares nothing with any solver."""
    means = term = np.ones(moves.shape[0])
    while term.max() > 1e-17:
        term = moves.T @ term
        means = means + term
    return means


def band(size, offsets):
    return sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(size, size))


def scattered(size, rng):
    sources = np.repeat(np.arange(size), 5)
    return sparse.coo_array(
        (np.ones(5 * size), (rng.integers(size, size=5 * size), sources)), (size, size)
    )


def lattice(size):
    line = band(round(size**0.5), [-1, 1])
    return sparse.kronsum(line, line)


def stiff():
    """60 states in a line, twice as likely to go up as down, with death below the first."""
    moves = 0.5 * np.eye(60, k=-1) + 0.25 * np.eye(60, k=1)
    exits = 0.25 * np.eye(60)[0]
    moves += np.diag(1 - exits - moves.sum(axis=0))
    return sparse.csc_array(moves), exits, 4 * np.cumsum(2.0 ** np.arange(60, 0, -1) - 1)


def chains():
    """Each with how many times the fastest peer's time we may take."""
    rng = np.random.default_rng(0)
    for size in (1000, 100_000):
        yield f"acyclic, {size:,}", 1, chain_on(band(size, [0, -1, -2, -7]), rng)
        yield f"banded, {size:,}", 1, chain_on(band(size, range(-3, 4)), rng)
        yield f"random sparse, {size:,}", 1.25, chain_on(scattered(size, rng), rng)
        yield f"lattice, {lattice(size).shape[0]:,}", 1.25, chain_on(lattice(size), rng)
    yield "dense, 20", None, chain_on(np.ones((20, 20)), rng)
    yield "stiff, 60", None, stiff()


def run(library, path):
    python = os.environ.get("PYDTMC_PYTHON", "") if library == "pydtmc" else ""
    command = [python if Path(python).is_file() else sys.executable]
    command += [Path(__file__).with_name("peer_solvers.py"), library, path]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return {"failed": f"over {PATIENCE} s"}
    return {"failed": "crashed"} if done.returncode else json.loads(done.stdout.splitlines()[-1])


def main(libraries=LIBRARIES):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.npz")
        for name, allowed, (moves, exits, means) in chains():
            parts = {part: getattr(moves, part) for part in ("data", "indices", "indptr")}
            np.savez(path, exits=exits, means=means, **parts)
            found = {library: run(library, path) for library in libraries}
            times = [row["seconds"] for row in found.values() if "seconds" in row]
            label = f"{name} states: times the fastest peer"
            report(label, times[0] / min(times[1:], default=np.nan), at_most=allowed)
            for library, row in found.items():
                figures = row.get("failed") or (
                    f"{row['seconds'] / times[0]:8.3g} x {row['MB']:8.1f} MB"
                    f"   error {row['error']:.0e}"
                )
                print(f"    {library:<12}{figures}", flush=True)


if __name__ == "__main__":
    main(["lifechain", *sys.argv[1:]] if sys.argv[1:] else LIBRARIES)
