import json
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lifechain as lc

HERE = Path(__file__).parent
NAMES = ["seed", "adult"]
U, F = np.array([[0.2, 0], [0.4, 0.5]]), np.array([[0, 3.0], [0, 0]])
PLANT = lc.LifeCycle(lc.Chain(U, states=NAMES), F)


def frame(matrix):
    return pd.DataFrame(matrix, NAMES, NAMES)


def text(matrix):
    return StringIO(frame(matrix).to_csv())


@pytest.mark.parametrize(
    "second",
    [
        ",seed,adult\nseed,0,3\nadult,0,0",
        ",adult,seed\nadult,0,0\nseed,3,0",
        "0 3\n0 0",
        "stage;seeds\nadult;3,0\nseed;0",
        "Seeds of 2020\nstage,seeds\nadult,3",
        "adult,3",
        "seeds,stage\n0,seed\n3,adult",
        "seed,adult\n0,3",
        ",seed,adult\nseeds,0,3",
        "0\n3",
        "0,3",
    ],
)
def test_fertility_in_a_second_file(second):
    assert lc.read_chain(text(U), fertility=StringIO(second)) == PLANT


def test_fertility_in_the_same_file(tmp_path):
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        frame(F).to_excel(book, sheet_name="matF")
        frame(U).to_excel(book, sheet_name="matU")
    np.savez(tmp_path / "plant.npz", U=U, matF=F, states=NAMES)
    for path in (tmp_path / "plant.xlsx", tmp_path / "plant.npz", HERE / "pair.rda"):
        assert lc.read_chain(path, fertility="matF") == PLANT


def test_marked_births(tmp_path):
    assert lc.read_chain(text(U + F), births=("adult", "seed")) == PLANT
    assert lc.read_chain(text((U + F).T), births=[(1, 0)], orientation="rows") == PLANT
    sparse.save_npz(tmp_path / "A.npz", sparse.csr_array(U + F))
    assert lc.read_chain(tmp_path / "A.npz", births=("adult", "seed"), states=NAMES) == PLANT
    moves = "from,to,probability\nseed,seed,0.2\nseed,adult,0.4\nadult,adult,0.5\nadult,seed,3"
    assert lc.read_chain(StringIO(moves), births=("adult", "seed")) == PLANT
    with pytest.warns(lc.DataWarning, match="0.2 from stage 'seed' to itself"):
        whole_row = lc.read_chain(text(U + F), births="seed")
    assert whole_row.fertility.toarray().tolist() == [[0.2, 3], [0, 0]]


def test_a_matrix_that_holds_its_births():
    with pytest.warns(lc.DataWarning, match="subtracted"):
        assert lc.read_chain(text(U + F), fertility=text(F)) == PLANT
    options = {"births_included": True, "orientation": "rows"}
    assert lc.read_chain(text((U + F).T), fertility=text(F.T), **options) == PLANT


def test_where_either_reading_is_possible():
    clones = np.diag([0, 0.25])
    with pytest.warns(lc.DataWarning, match="taken as survival alone"):
        alone = lc.read_chain(text(U), fertility=clones)
    assert alone == lc.read_chain(text(U), fertility=clones, births_included=False)
    assert lc.read_chain(text(U), fertility=clones, births_included=True).matrix[1, 1] == 0.25


def test_a_leslie_matrix_takes_fertility_by_age():
    leslie = lc.read_chain(StringIO("0,0\n0.5,0"), fertility=StringIO("age,mx\n0,1\n1,4"))
    assert lc.reproduction(leslie).net_rate == pytest.approx(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fertility": ",seed,old\nseed,0,3\nold,0,0"}, "lacks the state 'adult', and has 'old'"),
        ({"fertility": "0,0,1\n0,0,0\n0,0,0"}, r"shape \(3, 3\).*2 states"),
        ({"fertility": "0,-3\n0,0"}, "stage 'adult' into stage 'seed' is -3"),
        ({"fertility": "seed,0\nold,3"}, "Unknown stage 'old'"),
        ({"fertility": "adult,1\nadult,3"}, "'adult' twice"),
        ({"fertility": "stage,f\nseed,0\nadult,\nx,1"}, "'adult' is nan"),
        ({"fertility": "stage,f\nadult,3\nseed,"}, "'seed' is nan"),
        ({"fertility": "stage,f\nseed,few\nadult,3"}, "'few'"),
        ({"fertility": "stage,mean,sd\na,0.1,2\nb,3,4\nc,5,6"}, "no square matrix"),
        ({"fertility": "0,3\n0,0", "births_included": True}, "has only 0 there"),
        ({"fertility": "0,3", "births": "seed"}, "Give one"),
        ({"births": ("adult", "seed")}, "from 'adult' to 'seed', which is 0"),
        ({"births": "sed"}, "Did you mean 'seed'"),
    ],
)
def test_refusals(options, message):
    second = {"fertility": StringIO(options["fertility"])} if "fertility" in options else {}
    with pytest.raises(lc.InputError, match=message):
        lc.read_chain(text(U), **options | second)


def test_life_cycles_and_environments_load_back_equal(tmp_path):
    dry = lc.LifeCycle(lc.Chain(U / 3, states=NAMES), F / 7)
    years = lc.in_environment({"wet": PLANT, "dry": dry}, [0.3, 0.7])
    seasons = lc.in_environment({1: U, 2: U / 2}, "cycle")
    rates = lc.LifeCycle(lc.Chain.from_rates([[0, 0], [1, 0]], exits=0.5), [0, 0])
    by_age = lc.LifeCycle(lc.Gompertz(0.05, 0.3).chain(scheme="steps"), lambda age: 0.1 * age)
    for x in (PLANT, years, seasons, rates, by_age):
        lc.save(x, tmp_path / "saved.json")
        back = lc.load(tmp_path / "saved.json")
        assert (back, type(back), back.notes) == (x, type(x), x.notes)


def test_a_saved_life_cycle_is_checked(tmp_path):
    saved = HERE / "life_cycle_v1.json"  # never write it again: it stands for users' own files
    assert lc.load(saved) == PLANT
    document = json.loads(saved.read_text())
    document["content"]["fertility"] = [-3]
    (tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(lc.InputError, match="stage 'adult' into stage 'seed' is -3"):
        lc.load(tmp_path / "edited.json")
