import dataclasses
import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifechain as lc
from lifechain.io.storage import files
from lifechain.io.storage.catalogue import catalogue
from lifechain.models.parameters import slots_of

VERSION_1 = Path(__file__).parent / "saved_v1"

LAW = lc.Gompertz(a=1e-4, b=0.1)
COUNTS = {"deaths": [3, 1, 40], "exposure": [100, 390, 2000]}
TABLE = lc.LifeTable([0, 1, 5], qx=[0.03, 0.01, 1], ax=[0.2, 2, 50], sex="female", **COUNTS)
RATES = (0.00113, 10.27, 6.5, 1.5)
STAGES = lc.Chain(
    [[0.2, 0.0], [0.4, 0.5]],
    start=[1, 2],
    states=["jeune fémelle", "adult"],
    exits={"eaten": [0.3, 0.1], "starved": [0.1, 0.4]},
    step=0.25,
)

#: The classes that cannot be made from their parameters alone.
WHOLE = {
    "Classes": lc.Classes([0.5, 1, 3], [1, 1, 1]),
    "Frailty": lc.Frailty(LAW, lc.Gamma(0.2)),
    "LifeTable": TABLE,
    "Mixture": lc.Mixture({("f", 1): LAW, ("m", 1): TABLE}, [1, 2], by=("sex", "site")),
    "Sullivan": lc.Sullivan(TABLE, {0: 0.1, 2: 0.4}),
    "Multistate": lc.Multistate({(1, 2): LAW, (2, "dead"): TABLE}, {2: 1}, first_age=3),
    "Scaled": lc.Scaled(LAW, time=2),
    "Sum": LAW + lc.Constant(0.01) + lc.Chain.from_rates([[0]], exits=0.1),
}

#: What the files of version 1 hold. Never write them again: they stand for users' own files.
RELEASED = {
    "sum": LAW + lc.Constant() + lc.Childhood(0.2, 2),
    "frailty": lc.Frailty(TABLE, lc.LogNormal(0.3), "accelerated_failure", classes=20),
    "dynamics": lc.Frailty(LAW, lc.Classes([1, 4]), dynamics=[[0.9, 0.0], [0.1, 1.0]]),
    "onset": lc.Frailty(LAW, lc.Classes([1, 4], [1, 0]), dynamics=lc.TwoStates(LAW)),
    "scipy_frozen": lc.Frailty(LAW, stats.gamma(4, scale=0.25)),
    "scipy_variable": lc.Frailty(LAW, 2 * stats.truncate(stats.Normal(mu=1, sigma=0.3), lb=0.1)),
    "network": lc.Network(
        nx.grid_2d_graph(2, 2), *RATES, mortality_nodes=[(0, 0), (1, 1)], lives=10_000
    ),
    "vitality": lc.Vitality(0.012, 0.01, lc.Constant(0.08), lc.Uniform(0, 1), lc.UNKNOWN),
    "lifespans": lc.Lifespans([3, 5, 8], [False, True, False], [0, 1, 0], counts=[2, 1, 4]),
    "steps": STAGES,
    "fit": lc.Fit(
        model=lc.Constant(0.4),
        estimated=("rate",),
        data=lc.Lifespans([1, 2, 3, 4]),
        ages=(0.0, None),
        method="individual",
        n=None,
        log_likelihood=-7.66516292749662,
        rmse=0.1,
        converged=True,
        boundary=(),
        unidentified=(),
        notes=("A note.",),
    ),
    "rates": lc.Chain.from_rates([[0, 1], [2, 0]], exits=[1e-18, 0.5]),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


def reloaded(x, path):
    lc.save(x, path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    return lc.load(path)


def edited(x, path, **changes):
    lc.save(x, path)
    document = json.loads(path.read_text())
    document["content"] |= changes
    path.write_text(json.dumps(document))
    return path


def filled(kind):
    blank = kind()
    slots = slots_of(blank)
    values = {name: 0.3 + position / 37 for position, name in enumerate(slots)}
    return [blank, blank.replace(**values)]


@pytest.mark.parametrize("name", sorted(catalogue().keys() - {"Hazard"}))
def test_every_exported_model_loads_back_equal(name, path):
    for model in [WHOLE[name]] if name in WHOLE else filled(catalogue()[name]):
        back = reloaded(model, path)
        assert back == model
        assert back.parameters == model.parameters


def test_the_catalogue_has_every_exported_model():
    exported = {
        name for name, x in vars(lc).items() if isinstance(x, type) and issubclass(x, lc.Model)
    }
    assert exported - catalogue().keys() == {"Model", "Law"}


@pytest.mark.parametrize("name", RELEASED)
def test_files_of_version_1_still_open(name, path):
    assert lc.load(VERSION_1 / f"{name}.json") == RELEASED[name]
    assert reloaded(RELEASED[name], path) == RELEASED[name]


def test_no_private_name_is_written(path):
    for x in RELEASED.values():
        lc.save(x, path)
        assert '"_' not in path.read_text()
        assert "lifechain." not in path.read_text()


@given(st.floats(5e-324, 1e308), st.floats(allow_nan=False, allow_infinity=False))
def test_every_digit_is_kept(tmp_path_factory, a, b):
    back = reloaded(lc.Gompertz(a, b), tmp_path_factory.getbasetemp() / "digits.json")
    assert (back.a, back.b) == (a, b)


@given(st.integers(0, 10_000), st.integers(2, 8))
def test_random_chains_and_dynamics_are_kept_to_the_bit(tmp_path_factory, seed, size):
    path, random = tmp_path_factory.getbasetemp() / "random.json", np.random.default_rng(seed)
    fates = random.dirichlet(np.ones(size + 1), size).T
    chain = lc.Chain(fates[:-1], start=random.random(size))
    assert lc.longevity(reloaded(chain, path)).to_dict() == lc.longevity(chain).to_dict()
    classes = lc.Classes(random.random(size), random.random(size))
    model = lc.Frailty(LAW, classes, dynamics=random.dirichlet(np.ones(size), size).T)
    assert reloaded(model, path) == model


@pytest.mark.parametrize(
    "distribution",
    [
        stats.lognorm(0.5),
        stats.beta(a=2, b=3, loc=0.5),
        stats.binom(4, 0.5, loc=1),
        stats.Uniform(a=0.5, b=2),
        stats.make_distribution(stats.weibull_min)(c=2) + 1,
    ],
)
def test_scipy_distributions(distribution, path):
    model = lc.Frailty(LAW, distribution)
    assert lc.longevity(reloaded(model, path)).mean == lc.longevity(model).mean


def test_a_table_keeps_its_notes_and_its_missing_counts(path):
    table = lc.example("us_decennial", year="1999-2001", sex="female")
    assert reloaded(table, path).notes == table.notes != ()
    gaps = lc.LifeTable([0, 1, 2], qx=[0.1, 0.5, 1], deaths=[1, np.nan, 3], exposure=[9, 8, 7])
    assert reloaded(gaps, path) == gaps


def test_a_chain_keeps_its_axes_labels_and_notes(path):
    chain = lc.age_by_stage([[0.5, 0], [0.5, 1]], survival=[0.9, 0.8, 0.1], states=["s", "l"])
    back = reloaded(chain, path)
    pd.testing.assert_frame_equal(
        lc.remaining(back, ["age", "stage"]), lc.remaining(chain, ["age", "stage"])
    )
    assert back.notes == chain.notes != ()


def test_a_chain_keeps_what_its_model_knew_of_the_tail(path):
    chain = lc.LeBras(0.001, 0.002, 0.02, 0.08).chain()
    assert lc.plateau(reloaded(chain, path)).hazard == pytest.approx(0.021, rel=1e-12)


def test_a_fit_keeps_its_uncertainty(path):
    women = lc.example("us_decennial", year="1999-2001", sex="female")
    best = lc.fit(lc.Makeham(c=0.001), women, ages=(60, None), n=5000)
    back = reloaded(best, path)
    assert back == best
    assert back.standard_errors == best.standard_errors
    assert lc.load(VERSION_1 / "fit.json").standard_errors["rate"] == pytest.approx(0.2)


@dataclasses.dataclass(frozen=True)
class Gompertz(lc.Gompertz):
    """A user's own class that shares a name with one of ours."""


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (lc.Hazard(np.sqrt), r"Hazard\.function, a function.*LifeTable"),
        (lc.Frailty(LAW, lc.Gamma(), lambda mu, z, age: z), r"Frailty\.effect, a function"),
        (lc.Frailty(LAW, lc.Gamma(), dynamics=np.eye), "a function"),
        (Gompertz(1, 1), "class of your own.*parameters"),
        (lc.Frailty(LAW, stats.rv_histogram(([1, 2], [0, 1, 2]), density=False)), "Classes"),
        (lc.Chain([[0.5]], states=[frozenset()]), "frozenset"),
        (LAW.chain(), "Save the model"),
        (pd.DataFrame(), "write_csv"),
        (3.0, "not a float"),
        ({"type": "Gompertz"}, "not a dict"),
    ],
)
def test_what_cannot_be_saved_is_refused_and_the_old_file_stays(x, message, path):
    path.write_text("old")
    with pytest.raises(lc.InputError, match=message):
        lc.save(x, path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["this", "this.s", "save", "Model", "__loader__"])
def test_a_file_cannot_name_code(name, path):
    with pytest.raises(lc.InputError, match="Unknown type"):
        lc.load(edited(LAW, path, type=name))
    scipy = {"type": "scipy_frozen", "name": name, "parameters": []}
    with pytest.raises(lc.InputError, match="not among SciPy's"):
        lc.load(edited(WHOLE["Frailty"], path, distribution=scipy))
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("x", "changes", "message"),
    [
        (LAW, {"a": -1}, "Gompertz's a is -1"),
        (LAW, {"a": "0,1"}, "positive number"),
        (LAW, {"c": 1}, "no field 'c'"),
        (TABLE, {"qx": [0.1, 1.5, 1]}, "qx at age 1 is 1.5"),
        (TABLE, {"qx": [0.1, 0.5, 0.5]}, "last age"),
        (TABLE, {"ax": [2, 1, 1]}, "ax at age 0"),
        (TABLE, {"ages": [0, 1]}, "3 values for 2 ages"),
        (TABLE, {"end": "never"}, "damaged"),
        (STAGES, {"weights": [0.9, 0.4, 0.5]}, "sums to 1.3"),
        (STAGES, {"targets": [0, 1, 7]}, "positions from 0 to 1"),
        (STAGES, {"step": None}, "clock"),
        (STAGES, {"start": [1]}, "do not match"),
        (STAGES, {"labels": [["a", "a"]]}, "named twice"),
    ],
)
def test_an_edited_file_is_checked(x, changes, message, path):
    with pytest.raises(lc.InputError, match=f"saved.json.*{message}"):
        lc.load(edited(x, path, **changes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "lifechain", "version": 2, "content": 1}', "version 2.*Upgrade"),
        ('{"format": "lifechain", "content": {}}', "damaged"),
        ('{"format": "lifechain", "version": 1, "con', "not valid JSON.*line 1"),
        ('{"a": 1, "a": 2}', "'a' is repeated"),
        ("[1]", "not written by lifechain"),
        ("", "not valid JSON"),
        pytest.param("[" * 100_000, "not valid JSON", id="nested"),
    ],
)
def test_other_files_are_refused(text, message, path):
    path.write_text(text)
    with pytest.raises(lc.InputError, match=message):
        lc.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_editor_may_change_the_encoding_and_line_ends(encoding, path):
    lc.save(STAGES, path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert files.is_saved(path)
    assert list(lc.load(path).states) == list(STAGES.states)


def test_missing_swapped_and_oversized_files(path, monkeypatch):
    with pytest.raises(lc.InputError, match="Cannot read"):
        lc.load(path)
    with pytest.raises(lc.InputError, match=r"save\(x, path\)"):
        lc.save(path, LAW)
    lc.save(LAW, path)
    monkeypatch.setattr(files, "MAX_BYTES", 50)
    with pytest.raises(lc.InputError, match="limit"):
        lc.load(path)
    with pytest.raises(lc.InputError, match="limit"):
        lc.save(LAW, path)
