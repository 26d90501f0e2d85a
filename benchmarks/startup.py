"""How long the command takes to answer, beside importing pandas and SciPy's sparse solvers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import report

import lifechain as lc

ROUNDS = 5


def elapsed(arguments: list[str], folder: str) -> float:
    """With bytecode cached, as after an install, even where this shell forbids it."""
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=settings)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table, matrix = Path(folder, "table.csv"), Path(folder, "matrix.csv")
        lc.write_csv(lc.example("us_decennial", year="1999-2001", sex="female"), table)
        matrix.write_text(",young,old\nyoung,0.2,0.1\nold,0.4,0.5\n")
        runs = {
            "imports": ["-c", "import pandas, scipy.sparse.linalg"],
            "a life table": ["-m", "lifechain", "summary", str(table)],
            "a matrix": ["-m", "lifechain", "summary", str(matrix)],
        }
        # Taking turns gives each the same machine, and the best round leaves compiling out.
        rounds = [{name: elapsed(run, folder) for name, run in runs.items()} for _ in range(ROUNDS)]
    best = {name: min(times[name] for times in rounds) for name in runs}
    baseline = best.pop("imports")
    for name, seconds in best.items():
        label = f"lifechain summary of {name}, over importing pandas and scipy.sparse.linalg"
        report(label, seconds / baseline, at_most=2.2)


if __name__ == "__main__":
    main()
