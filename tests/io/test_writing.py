import csv

import pandas as pd
import pytest

import lifechain as lc
from lifechain.io.writing import atomic_write


@pytest.mark.parametrize(
    "make",
    [
        lambda: lc.example(year=2000, sex="male"),
        lambda: lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0], n=40),
        lambda: lc.LifeTable([0, 1, 5, 15], deaths=[3, 1, 0, 9], exposure=[90, 300, 700, 80]),
        lambda: lc.LifeTable([0, 0.5, 3], qx=[0.2, 1, 1]),
        lambda: lc.LifeTable([60], mx=[0.1]),
        lambda: lc.Lifespans([12, 20, 31, 33], [0, 1, 0, 0]).life_table(),
        lambda: lc.Lifespans([12.25, 20, 1 / 3], [0, 1, 0], [1, 2, 0], counts=[1, 2.5, 3]),
    ],
)
def test_what_is_written_reads_back_equal(tmp_path, make):
    lc.write_csv(make(), tmp_path / "out.csv")
    assert lc.read(tmp_path / "out.csv") == make()


def test_text_cannot_become_a_formula(tmp_path):
    frame = pd.DataFrame({"=name": ["@cmd", "plain"], "x": [-1.5, 2]}, ["+a", "b"])
    lc.write_csv(frame, tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["", "'=name", "x"], ["'+a", "'@cmd", "-1.5"], ["b", "plain", "2.0"]]


def test_a_failed_write_leaves_the_old_file(write, tmp_path):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_refusals(tmp_path):
    with pytest.raises(lc.InputError, match="Cannot write"):
        lc.write_csv(pd.Series([1]), tmp_path / "absent" / "out.csv")
    with pytest.raises(lc.InputError, match="life_table"):
        lc.write_csv(lc.Constant(rate=1), tmp_path / "out.csv")
