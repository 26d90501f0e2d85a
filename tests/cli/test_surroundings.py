"""The command among pipes, full disks, interrupts and idle clusters."""

import os
import signal
import subprocess
import sys

import pytest
from numba.core import event

from lifechain.cli import workers
from lifechain.compiled import compiled

COMMAND = [sys.executable, "-c", "from lifechain.cli import main; main()"]
posix = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices")


@posix
def test_output_to_standard_output_appends_to_a_log(tmp_path):
    (tmp_path / "t.csv").write_text("age,qx\n0,0.5\n1,1\n")
    (log := tmp_path / "log.txt").write_text("earlier\n")
    with log.open("a") as out:
        arguments = ["table", tmp_path / "t.csv", "-o", "/dev/stdout"]
        subprocess.run([*COMMAND, *arguments], stdout=out, check=True)
    assert log.read_text().startswith("earlier\nage,")
    assert "Wrote 2 ages" in log.read_text()


@posix
def test_standard_output_on_a_full_disk(tmp_path):
    (tmp_path / "t.csv").write_text("age,qx\n0,0.5\n1,1\n")
    with open("/dev/full", "w") as out:
        done = subprocess.run(
            [*COMMAND, "inspect", tmp_path / "t.csv"], stdout=out, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert done.stderr.startswith("Cannot write the answer: No space")
    assert len(done.stderr.splitlines()) == 1


def test_an_interrupt_while_compiling_arrives_whole_and_spoils_nothing():
    class Interrupt(event.Listener):
        survived = 0

        def on_start(self, started):
            if not self.survived:
                signal.raise_signal(signal.SIGINT)
                self.survived += 1

        def on_end(self, ended):
            pass

    scope = {"__name__": "lifechain.kernel"}
    exec("def double(x): return 2 * x", scope)  # with no file, so never in the cache
    kernel, before = compiled(scope["double"]), signal.getsignal(signal.SIGINT)
    listener = Interrupt()
    with event.install_listener("numba:run_pass", listener), pytest.raises(KeyboardInterrupt):
        kernel(2)
    assert (listener.survived, kernel(2), signal.getsignal(signal.SIGINT)) == (1, 4, before)


def test_a_scheduler_with_no_workers(refused, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_WORKER_SECONDS", 0.2)
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as idle:
        message = refused(
            "fit us_decennial --all --model gompertz --scheduler", idle.scheduler_address
        )
    assert "has no workers" in message
    assert "dask worker" in message
