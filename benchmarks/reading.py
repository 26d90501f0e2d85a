"""Reading takes time and memory in proportion to the file, or to the rows that are selected."""

import gc
import gzip
import tempfile
import time
from pathlib import Path
from timeit import Timer

import numpy as np
import pandas as pd
from measure import peak_megabytes, report, seconds

import lifechain as lc
from lifechain.io.formats.sources import MOST_UNPACKED

SWEDEN = Path(__file__).parents[2] / "shared" / "data" / "hmd_SWE_fltper_1x1.txt"


def made_up(count: int, last_age: int) -> pd.DataFrame:
    """Whole life tables by single years, one below another."""
    rng, ages = np.random.default_rng(0), np.arange(last_age + 1)
    mx = rng.uniform(0.7, 1.3, (count, 1)) * (4e-4 + 2e-5 * np.exp(0.095 * ages))
    qx = np.where(ages < last_age, mx / (1 + mx / 2), 1)
    lx = 1e5 * np.cumprod(np.column_stack([np.ones(count), 1 - qx[:, :-1]]), axis=1)
    lived = lx * qx / mx
    later = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1]
    tables, ages = np.broadcast_arrays(np.arange(count)[:, None], ages)
    columns = {
        "table": tables,
        "age": ages,
        "mx": mx,
        "qx": qx,
        "ax": np.where(qx < 1, 0.5, 1 / mx),
    }
    columns |= {"lx": lx, "dx": lx * qx, "Lx": lived, "Tx": later, "ex": later / lx}
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def life_tables(path: Path, megabytes: float) -> None:
    """Tables of 111 ages for many places, in blank-separated columns."""
    np.savetxt(
        path,
        made_up(round(megabytes * 1e6 / 7600), 110),
        "%5d %4d %8.5f %8.5f %5.2f %6.0f %6.0f %6.0f %7.0f %5.2f",
        header="Region Age mx qx ax lx dx Lx Tx ex",
        comments="",
    )


def like_sweden(path: Path) -> Path:
    """270 years, in the Human Mortality Database's layout."""
    rows = made_up(270, 110)
    rows = rows.assign(table=rows.table + 1751, age=rows.age.astype(str).replace("110", "110+"))
    np.savetxt(
        path,
        rows,
        "%6d %11s %12.5f %8.5f %5.2f %7.0f %7.0f %7.0f %8.0f %6.2f",
        header="Utopia, Life tables (period 1x1), Females\n\nYear Age mx qx ax lx dx Lx Tx ex",
        comments="",
    )
    return path


def like_the_united_nations(path: Path, megabytes: float) -> None:
    """Places by 72 years by 101 ages, with the columns of the World Population Prospects."""
    tables = made_up(72, 100)
    is_last = tables.age == 100
    labels = {"LocID": "<id>", "Notes": "", "ISO3_code": "U<id>", "LocTypeName": "Country/Area"}
    labels |= {"Location": "Place <id>, Republic of", "VarID": 2, "Variant": "Medium"}
    labels |= {"Time": tables.table + 1950, "MidPeriod": tables.table + 1950.5}
    labels |= {"SexID": 2, "Sex": "Female", "AgeGrp": tables.age.mask(is_last, "100+")}
    labels |= {"AgeGrpStart": tables.age, "AgeGrpSpan": np.where(is_last, -1, 1)}
    rows = pd.DataFrame(labels).join(tables.iloc[:, 2:].assign(px=1 - tables.qx).round(8))
    headings, _, place = rows.to_csv(index=False).partition("\n")
    with path.open("w") as file:
        file.write(f"{headings}\n")
        for number in range(round(megabytes * 1e6 / len(place.replace("<id>", "100")))):
            file.write(place.replace("<id>", str(100 + number)))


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


def all_years(folder: Path) -> None:
    """The two take turns, and only their own CPU time counts, so a busy machine matters little."""
    path = SWEDEN if SWEDEN.exists() else like_sweden(folder / "years")
    calls = lambda: read_everything(path), lambda: pd.read_csv(path, sep=r"\s+", skiprows=2)
    timers = [Timer(call, "gc.enable()", time.process_time, {"gc": gc}) for call in calls]
    ours, bare = np.min([[timer.timeit(1) for timer in timers] for _ in range(30)], axis=0)
    name = "the Swedish file" if path == SWEDEN else "a file like Sweden's"
    report(f"All 270 tables of {name}, over pandas.read_csv", ours / bare, at_most=10)


def one_country(path: Path) -> None:
    tables = lc.read_all(path, location="Place 500, Republic of")
    assert len([*tables.values()]) == 72


def streaming(folder: Path) -> None:
    like_the_united_nations(path := folder / "world.csv", 735)
    began = time.perf_counter()
    used = peak_megabytes(one_country, path, warm_up=warm_up)
    middle = time.perf_counter()
    for _ in pd.read_csv(path, chunksize=100_000, dtype={"AgeGrp": str}):
        pass
    ratio = (middle - began) / (time.perf_counter() - middle)
    report("Megabytes used for one country from a file of 735 MB", used, at_most=500)
    report("Its time, over pandas.read_csv in chunks", ratio)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        all_years(folder)
        streaming(folder)
        scaling(folder, "Life tables", life_tables, r"\s+", region=7)
        scaling(folder, "Individuals", individuals, ",", diet="rich")
        packed = folder / "packed.gz"
        packed.write_bytes(gzip.compress(bytes(MOST_UNPACKED // 100)) * 200)
        used = peak_megabytes(refuse, packed, warm_up=warm_up)
        report("Megabytes used to refuse a gzip of twice the limit", used, at_most=50)


if __name__ == "__main__":
    main()
