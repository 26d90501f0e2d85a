"""Read life tables and matrices from files."""

from pathlib import Path
from typing import Any

import pandas as pd

from lifechain.chain.chain import Chain
from lifechain.errors import InputError, listing
from lifechain.models.life_table import LifeTable

_MEASURES = ["qx", "mx", "ax", "lx", "dx", "Lx", "Tx", "ex", "deaths", "exposure"]


def read_all(path: Any, **selectors: Any) -> dict[Any, LifeTable]:
    """Every table in a tidy CSV or a Human Mortality Database life table."""
    if str(path).endswith(".txt"):
        frame = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype={"Age": str})
        frame = frame.rename(columns={"Year": "year", "Age": "age"})
        frame["age"] = frame.age.str.extract(r"(\d+)")[0].astype(float)
    else:
        frame = pd.read_csv(path)
    for name, value in selectors.items():
        name = "period" if name == "year" and "period" in frame else name
        frame = frame[frame[name].astype(str) == str(value)]
    keys = [name for name in ("year", "period", "sex") if name in frame]
    groups = frame.groupby(keys[0] if len(keys) == 1 else keys) if keys else [((), frame)]
    return {
        key: LifeTable(
            rows.age,
            sex=rows.sex.iloc[0] if "sex" in rows else None,
            **{name: rows[name] for name in _MEASURES if name in rows},
        )
        for key, rows in groups
    }


def read(path: Any, **selectors: Any) -> LifeTable:
    """The one table that the selectors pick."""
    tables = read_all(path, **selectors)
    if len(tables) != 1:
        raise InputError(f"Pick one table from {listing(tables)}.")
    return next(iter(tables.values()))


def example(name: str = "us_decennial", **selectors: Any) -> LifeTable:
    """A table that ships with the library."""
    return read(Path(__file__).parent / "data" / f"{name}.csv", **selectors)


def read_chain(path: Any, start: Any = 0, **options: Any) -> Chain:
    """A matrix with stage names."""
    return Chain(pd.read_csv(path, index_col=0), start, **options)


def load_subject(path: Any, **selectors: Any) -> LifeTable | Chain:
    """Whatever the file holds."""
    is_matrix = Path(path).read_bytes().startswith(b",")
    return read_chain(path, **selectors) if is_matrix else read(path, **selectors)
