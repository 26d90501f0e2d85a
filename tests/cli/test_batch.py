import json
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lifechain.cli import workers
from lifechain.cli.checkpoint import Checkpoint

BATCH = "fit years.csv --all -m constant -o rates.csv"
CHANCES = {1900: 0.4, 1925: 0.3, 1950: 0.2, 1975: 0.1}
CHECKPOINT = Path("rates.csv.checkpoint")


def write_years(chances):
    rows = [f"{y},{age},{1 if age == 3 else q}" for y, q in chances.items() for age in range(4)]
    Path("years.csv").write_text("\n".join(["year,age,qx", *rows]))


def assert_rates_are_right():
    rates = pd.read_csv("rates.csv", index_col="year").rate
    assert rates.to_dict() == pytest.approx({y: -np.log1p(-q) for y, q in CHANCES.items()})
    assert not CHECKPOINT.exists()


@pytest.fixture(autouse=True)
def years(run):
    write_years(CHANCES)


@pytest.fixture
def interrupted(run, years, monkeypatch):
    """Ctrl-C has come after the second table."""
    add = Checkpoint.add

    def add_until_second(self, position, row):
        add(self, position, row)
        if position == 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "add", add_until_second)
        result = run(BATCH)
    assert result.status != 0
    assert "resume" in result.err
    assert not Path("rates.csv").exists()


def test_a_batch_has_a_row_for_each_table(ask):
    answer = ask(BATCH)
    assert [answer[key] for key in ("tables", "converged", "failed", "resumed")] == [4, 4, 0, 0]
    assert [row["year"] for row in answer["rows"]] == list(CHANCES)
    assert_rates_are_right()


def test_a_range_of_years(ask):
    write_years(dict.fromkeys(range(1920, 1925), 0.1))
    rows = ask("fit years.csv --all --year 1921:1922 -m constant")["rows"]
    assert [row["year"] for row in rows] == [1921, 1922]


def test_a_table_that_fails_is_a_row_with_its_reason(ask):
    write_years(CHANCES | {1925: "."})
    answer = ask("fit years.csv --all")
    assert [bool(row["error"]) for row in answer["rows"]] == [False, True, False, False]
    assert "of 4 tables" in answer["warnings"][-1]


@pytest.mark.parametrize(("cut", "resumed"), [(0, 2), (9, 1)])
def test_a_resumed_batch_equals_a_whole_one(run, interrupted, cut, resumed):
    CHECKPOINT.write_bytes(CHECKPOINT.read_bytes()[: -cut or None])
    assert json.loads(run(BATCH, "--json").out)["resumed"] == resumed
    assert_rates_are_right()
    pieced = Path("rates.csv").read_bytes()
    run(BATCH)
    assert Path("rates.csv").read_bytes() == pieced


@pytest.mark.parametrize(
    ("options", "differs"), [("-m gompertz", "model"), ("--ages 1:3", "ages"), ("--n 9", "n")]
)
def test_a_checkpoint_refuses_another_job(refused, interrupted, options, differs):
    before = CHECKPOINT.read_bytes()
    assert f"differs in its {differs}." in refused(f"{BATCH} {options}")
    assert CHECKPOINT.read_bytes() == before


def test_a_checkpoint_refuses_changed_data(refused, interrupted):
    write_years(CHANCES | {1900: 0.41})
    assert "differs in its tables" in refused(BATCH)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": "lifechain checkpoint", "version": 2}', "version 2"), ("", "not a checkpoint")],
)
def test_a_strange_checkpoint_needs_restart(run, refused, text, message):
    CHECKPOINT.write_text(text)
    assert message in refused(BATCH)
    run(BATCH, "--restart")
    assert_rates_are_right()


def test_worker_processes(run):
    assert run(BATCH, "--workers", 2).status == 0
    assert_rates_are_right()


def test_a_dask_cluster(run):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert run(BATCH, "--scheduler", cluster.scheduler_address).status == 0
        assert cluster.scheduler.n_tasks == len(CHANCES)
    assert_rates_are_right()


def test_a_scheduler_that_does_not_answer(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in refused(BATCH, "--scheduler", address)
