import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import lifechain as lc
from lifechain.fitting.batches import as_table, fitted_rows

AGES = np.arange(0, 101, 5)


def series(years):
    """Gompertz lines that all cross at age 95, as in the Strehler-Mildvan correlation."""
    laws = {
        1900 + k: lc.Gompertz(0.3 * np.exp(-95 * (b := 0.07 + k / 2e3)), b) for k in range(years)
    }
    return {k: lc.LifeTable(AGES, lx=np.exp(-m.cumulative_hazard(AGES))) for k, m in laws.items()}


def test_a_series_shows_the_strehler_mildvan_correlation():
    rows = lc.fit_many(lc.Gompertz(), series(5), n=1000)
    assert rows.index.tolist() == list(range(1900, 1905))
    assert np.polyfit(rows.b, np.log(rows.a), 1) == pytest.approx([-95, np.log(0.3)])
    assert rows.b_se[1902] == lc.fit(lc.Gompertz(), series(5)[1902], n=1000).standard_errors["b"]


def test_a_table_that_fails_is_a_row_with_its_reason():
    good = series(1)[1900]
    rows = lc.fit_many(lc.Gompertz(), [good, lc.Lifespans([1], [True]), "text", good])
    assert rows.converged.tolist() == [True, False, False, True]
    assert "no deaths" in rows.error[1]
    assert rows.error[3] == ""
    assert np.isnan(rows.a[2])


def test_a_year_that_its_file_lacks_is_a_row_too(data):
    tables = lc.read_all(data / "hmd_BEL_bltper_1x1_missing_years.txt")
    rows = lc.fit_many(lc.Gompertz(), tables, ages=(60, 90))
    assert rows.index.name == "year"
    assert rows.index[~rows.converged].tolist() == list(range(1914, 1919))


@pytest.mark.parametrize("tables", [[], "file.txt", series(1)[1900]])
def test_refusals(tables):
    with pytest.raises(lc.InputError, match="tables is"):
        lc.fit_many(lc.Gompertz(), tables)


def test_progress_goes_to_standard_error(capsys):
    lc.fit_many(lc.Gompertz(), series(2), progress=True)
    printed = capsys.readouterr()
    assert ("Fitting" in printed.err, printed.out) == (True, "")


def assert_same_numbers(executor):
    tables = series(4) | {"again": series(1)[1900]}
    best = lc.fit(lc.Gompertz(), tables[1900], n=500)
    for run in (
        lambda on: lc.fit_many(lc.Gompertz(), tables, on, n=500),
        lambda on: best.bootstrap(25, seed=1, executor=on),
        lambda on: lc.simulate(best.model, 50_000, seed=1, executor=on),
    ):
        assert run(executor).equals(run(None))


def test_threads_and_processes_give_the_same_numbers():
    with ThreadPoolExecutor(2) as threads:
        assert_same_numbers(threads)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert_same_numbers(processes)


def test_a_dask_cluster_loses_nothing_with_a_worker():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor, tables, rows = client.get_executor(), series(80), {}
        victim = next(iter(client.run(os.getpid).values()))
        for key, row in fitted_rows(lc.Gompertz(), tables, executor):
            if not rows:
                assert any(client.processing().values())
                os.kill(victim, signal.SIGKILL)
            rows[key] = row
        assert as_table(rows).sort_index().equals(lc.fit_many(lc.Gompertz(), tables))
        assert_same_numbers(executor)


def test_a_dask_client_serves_as_the_executor():
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, processes=False, silence_logs=50, **local) as client:
        assert_same_numbers(client)


@pytest.mark.parametrize("executor", [4, 0, True, "threads", ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    remedy = rf"ProcessPoolExecutor\({4 if executor == 4 else ''}\)"
    with pytest.raises(lc.InputError, match=remedy):
        lc.fit_many(lc.Gompertz(), series(2), executor, n=500)
    with pytest.raises(lc.InputError, match=remedy):
        lc.simulate(lc.Constant(0.1), 10, executor=executor)
