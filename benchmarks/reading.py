"""Reading takes time and memory in proportion to the file, up to 30 MB."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_megabytes, report, seconds

import lifechain as lc
from lifechain.io.formats.sources import MOST_UNPACKED


def life_tables(path: Path, megabytes: float) -> None:
    """Tables of 111 ages for many places, in blank-separated columns."""
    rng, ages = np.random.default_rng(0), np.arange(111)
    count = round(megabytes * 1e6 / 6900)
    mx = rng.uniform(0.7, 1.3, (count, 1)) * (4e-4 + 2e-5 * np.exp(0.095 * ages))
    qx = np.where(ages < 110, mx / (1 + mx / 2), 1)
    lx = 1e5 * np.cumprod(np.column_stack([np.ones(count), 1 - qx[:, :-1]]), axis=1)
    lived = lx * qx / mx
    later = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1]
    places, ages = np.broadcast_arrays(np.arange(count)[:, None], ages)
    columns = [places, ages, mx, qx, lx, lx * qx, lived, later, later / lx]
    np.savetxt(
        path,
        np.column_stack([column.ravel() for column in columns]),
        "%5d %4d %8.5f %8.5f %6.0f %6.0f %6.0f %7.0f %5.2f",
        header="Region Age mx qx lx dx Lx Tx ex",
        comments="",
    )


def individuals(path: Path, megabytes: float) -> None:
    """A row for each individual, where no two names and few ages are alike."""
    rng, count = np.random.default_rng(0), round(megabytes * 1e6 / 30)
    rows = {"id": np.arange(count) + 10**8, "lifespan": (60 * rng.weibull(3, count)).round(6)}
    rows |= {
        "status": rng.choice(["dead", "lost"], count),
        "diet": rng.choice(["rich", "poor"], count),
    }
    pd.DataFrame(rows).to_csv(path, index=False)


def read_everything(path: Path) -> None:
    for _ in lc.read_all(path).values():
        pass


def warm_up() -> None:
    lc.example(year=2000, sex="female")


def refuse(path: Path) -> None:
    try:
        lc.read(path)
    except lc.InputError:
        return
    raise AssertionError("the oversized file was read")


def scaling(folder: Path, name: str, write, separator: str, **selectors) -> None:
    small, large = folder / "small", folder / "large"
    write(small, 3)
    write(large, 30)
    short, long = (seconds(lambda p=p: read_everything(p), budget=1) for p in (small, large))
    low, high = (peak_megabytes(read_everything, p, warm_up=warm_up) for p in (small, large))
    one = seconds(lambda: lc.read(large, **selectors), budget=1)
    bare = seconds(lambda: pd.read_csv(large, sep=separator), budget=1)
    report(f"{name}: time for 30 MB over time for 3 MB", long / short, at_most=15)
    report(f"{name}: memory for 30 MB over memory for 3 MB", high / low, at_most=15)
    report(f"{name}: memory over the size of the file", high * 1e6 / large.stat().st_size)
    report(f"{name}: picking one from 30 MB, over pandas.read_csv with no checks", one / bare)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scaling(folder, "Life tables", life_tables, r"\s+", region=7)
        scaling(folder, "Individuals", individuals, ",", diet="rich")
        packed = folder / "packed.gz"
        packed.write_bytes(gzip.compress(bytes(MOST_UNPACKED // 100)) * 200)
        used = peak_megabytes(refuse, packed, warm_up=warm_up)
        report("Megabytes used to refuse a gzip of twice the limit", used, at_most=50)


if __name__ == "__main__":
    main()
