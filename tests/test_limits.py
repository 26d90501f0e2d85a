"""Each limit that the manual states refuses within a second of CPU, under 2 GB of memory.

The cap would hold for the rest of a process's life, so this file runs itself as a script.
"""

import json
import subprocess
import sys
import time
import warnings
import zipfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import lifechain as lc

G = lc.Gompertz(1e-4, 0.09)
FRAIL = lc.Frailty(G, lc.Gamma(0.2))
RATES = (0.00113, 10.27, 6.5, 1.5)
LIVES = lc.Lifespans(np.arange(1.0, 30))
THREE_AXES = {name: np.full((30, 30), 1 / 30) for name in "abc"}


def line(states):
    return lc.Chain(sparse.eye_array(states, k=-1) * 0.9)


def in_classes(classes, **options):
    return FRAIL.replace(classes=classes, **options)


def hollow(name):
    """600 MB that take no room on the disk."""
    with open(name, "wb") as file:
        file.write(b"age,mx\n0,0.1\n")
        file.truncate(600_000_000)
    return name


def rows(count):
    Path("rows.csv").write_bytes(b"age,mx\n" + b"1,1\n" * count)
    return "rows.csv"


def archive(files):
    with zipfile.ZipFile("many.zip", "w") as packed:
        for k in range(files):
            packed.writestr(f"{k}.csv", "age,mx\n0,0.1\n")
    return "many.zip"


def unpacks_to(megabytes):
    with (
        zipfile.ZipFile("large.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        packed.open("large.csv", "w") as file,
    ):
        for _ in range(megabytes):
            file.write(b"1" * 1_000_000)
    return "large.zip"


def stiff(states):
    steps = np.full(states - 1, 0.5 - 1e-13)
    return lc.Chain(sparse.diags_array([steps, steps], offsets=[-1, 1]), states // 2)


#: Each makes its input, and returns the call to time. The text is in the refusal.
LIMITS = {
    "entries": ("200,000,000", lambda: partial(lc.vec_permutation, 20_000, 20_000)),
    "entries over several axes": (
        "200,000,000",
        lambda: partial(lc.age_by_stage, THREE_AXES, survival=[0.5] * 10),
    ),
    "entries of a model's matrix": (
        "200,000,000",
        lambda: partial(getattr, in_classes(1300, dynamics=lc.Diffusion(1e5)).chain(), "matrix"),
    ),
    "ages by classes": ("200,000,000", lambda: partial(FRAIL.chain, ages=1000, classes=10**6)),
    "ages": ("2,000,000", lambda: partial(G.chain, ages=2_000_001)),
    "ages that a step needs": ("2,000,000", lambda: partial(G.chain, scheme="steps", step=1e-6)),
    "classes": ("1,000,000", lambda: partial(FRAIL.chain, classes=10**6 + 1)),
    "variance of frailty": ("100", lambda: partial(lc.longevity, FRAIL.replace(variance=150))),
    "classes that change": (
        "5,000",
        lambda: partial(lc.longevity, in_classes(5001, dynamics=lc.Diffusion(1))),
    ),
    "states of a sum": (
        "5,000,000",
        lambda: partial(lc.deaths, in_classes(3000) + in_classes(3000), "frailty1"),
    ),
    "order of a moment": ("40", lambda: partial(lc.longevity(G).moment, 41)),
    "simulated lives": ("100,000,000", lambda: partial(lc.simulate, G, 10**8 + 1)),
    "zeros": ("3,000", lambda: partial(lc.sensitivity, line(3001), zeros=True)),
    "entries with no adjoint": (
        "2,000",
        lambda: partial(lc.sensitivity, line(3001), "composition", by="stage", ages=[1e6]),
    ),
    "a walk through time": ("hours", lambda: partial(lc.survival, stiff(10_000), 1e12)),
    "dates of payment": ("1,000,000", lambda: partial(lc.annuity, G, every=1e-9)),
    "draws": ("1,000,000", lambda: partial(lc.fit(lc.Constant(), LIVES).bootstrap, 10**6 + 1)),
    "nodes of an exact network": (
        "22",
        lambda: lambda: lc.longevity(lc.Network(nx.path_graph(23), *RATES, method="exact")),
    ),
    "nodes of a network": ("limit", lambda: lambda: lc.longevity(lc.Network(10**9, *RATES))),
    "edges": ("20,000,000", lambda: partial(lc.scale_free_graph, 15_000_000)),
    "classes of shocks": (
        "3,000",
        lambda: partial(lc.StrehlerMildvan(1, 1, 0.1, lc.Uniform(8, 12)).chain, classes=3001),
    ),
    "spread of vitality": (
        "10,000",
        lambda: partial(lc.longevity, lc.Vitality(0.012, 0.001, 0.08, 0.2)),
    ),
    "bytes of a file": ("500", lambda: partial(lc.read, hollow("large.csv"))),
    "bytes of a saved file": ("500", lambda: partial(lc.load, hollow("large.json"))),
    "bytes unpacked": ("500", lambda: partial(lc.read, unpacks_to(501))),
    "rows": ("5,000,000", lambda: partial(lc.read, rows(5_100_000))),
    "files of an archive": ("10,000", lambda: partial(lc.read, archive(10_001))),
    "causes in a figure": (
        "10",
        lambda: partial(lc.plot.hazard, sum([lc.Constant(0.1)] * 11), causes=True),
    ),
    "models in a figure": ("40", lambda: partial(lc.plot.decompose, dict.fromkeys(range(41), G))),
    "nodes of a figure": ("1,000", lambda: partial(lc.plot.network, nx.path_graph(1001))),
}


def refusals():
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
    warnings.simplefilter("ignore")
    for x in FRAIL, in_classes(5, dynamics=lc.Diffusion(1)), line(300):
        lc.survival(x, lc.longevity(x).mean)  # so that loading the kernels is not timed
    for name, (_, prepare) in LIMITS.items():
        began, outcome = time.process_time(), ["It was not refused.", ""]
        try:
            call = prepare()
            began = time.process_time()
            call()
        except Exception as error:
            outcome = [type(error).__name__, str(error)]
        yield name, [*outcome, time.process_time() - began]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux holds a process to this cap")
    folder = tmp_path_factory.mktemp("limits")
    return json.loads(subprocess.check_output([sys.executable, __file__], cwd=folder))


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_refuses_at_once(outcomes, name):
    kind, message, seconds = outcomes[name]
    assert kind == "InputError", message
    assert LIMITS[name][0] in message
    assert seconds < 1


if __name__ == "__main__":
    json.dump(dict(refusals()), sys.stdout)
