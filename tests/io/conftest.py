import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def textbook(ages, level):
    """A whole life table by the textbook's formulas, from made-up rates with infant mortality."""
    ages = np.asarray(ages, float)
    widths = np.diff(ages)
    mx = level * (0.02 * (ages == 0) + 4e-4 + 3e-5 * np.exp(0.095 * ages))
    ax = np.append(np.where(ages[:-1] == 0, 0.12, 0.5 * widths), 1 / mx[-1])
    qx = np.append(widths * mx[:-1] / (1 + (widths - ax[:-1]) * mx[:-1]), 1)
    lx = 1e5 * np.append(1, np.cumprod(1 - qx[:-1]))
    Lx = lx * qx / mx
    Tx = np.cumsum(Lx[::-1])[::-1]
    columns = {"mx": mx, "qx": qx, "ax": ax, "lx": lx, "dx": lx * qx, "Lx": Lx, "Tx": Tx}
    return pd.DataFrame({"age": ages.astype(int), **columns, "ex": Tx / lx})


@pytest.fixture
def single():
    return lambda level=1.0: textbook(range(101), level)


@pytest.fixture
def abridged():
    return lambda level=1.0: textbook([0, 1, *range(5, 90, 5)], level)
