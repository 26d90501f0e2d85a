import io
import lzma
import pickle
from pathlib import Path

import pytest

import lifechain as lc

HERE = Path(__file__).parent
PLANT = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seed", "adult"])


@pytest.fixture(params=["list.RData", "class.rda"])
def path(request):
    return HERE / request.param


def test_both_layouts_give_life_cycles_by_id(path):
    found = lc.read_compadre(path)
    assert list(found) == list(found.metadata.index) == list(range(101, 108))
    assert found[101] == lc.LifeCycle(PLANT, [0, 3]) == pickle.loads(pickle.dumps(found[101]))
    assert found.metadata.loc[101, "MatrixComposite"] == "Mean"
    assert 103 in found and 1 not in found


def test_rows_count_from_one_where_there_is_no_id():
    assert lc.read_compadre(HERE / "no_ids.rds")[1] == lc.read_chain(HERE / "no_ids.rds", row=1)


def test_clones_and_repeated_names(path):
    both, sexual = (lc.read_compadre(path, clonal=own)[102] for own in (True, False))
    assert list(both.states) == ["≤ 5 cm (1)", "≤ 5 cm (2)"]
    assert (both.fertility - sexual.fertility).toarray().tolist() == [[0, 0], [0, 0.25]]
    assert "0.5" in both.notes[0] and "counted" in both.notes[1]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (103, "Survival out of stage 'adult' sums to 1.4"),
        (104, "Its matA is not divided"),
        (105, "The fertility of stage 'adult' is missing"),
        (106, "The fertility of stage 'adult' into stage 'seed' is -1"),
    ],
)
def test_a_faulty_matrix_raises_on_its_own_key(path, key, message):
    found = lc.read_compadre(path)
    with pytest.raises(lc.InputError, match=rf"MatrixID {key} \(Herba vitiosa\): {message}"):
        found[key]


def test_parts_that_miss_their_sum_warn(path):
    with pytest.warns(lc.DataWarning, match="MatrixID 107.*not matU"):
        lc.read_compadre(path)[107]


def test_options_and_selectors(path):
    assert lc.read_compadre(path, fertility=False)[105] == PLANT
    assert lc.longevity(lc.read_compadre(path, "active", step=3)[101]).mean == 6
    assert list(lc.read_compadre(path, species="herba prima")) == [101, 102]
    assert list(lc.read_compadre(path, matrixid=[107, 101], ProjectionInterval=1)) == [101, 107]
    assert lc.read_chain(path, MatrixComposite="mean") == lc.read_compadre(path)[101]


@pytest.mark.parametrize(
    ("read", "keywords", "message"),
    [
        (lc.read_chain, {}, "7 such matrices. Pick one with MatrixID= one of 101"),
        (lc.read_compadre, {"species": "Puma"}, "no SpeciesAccepted 'Puma'"),
        (lc.read_compadre, {"Specie": "x"}, "Unknown column or option 'Specie'"),
        (lc.read_compadre, {"fertility": [0, 1]}, "has its own fertility"),
        (lc.read_all, {}, "read_compadre"),
    ],
)
def test_refusals(read, keywords, message):
    with pytest.raises(lc.InputError, match=message):
        read(HERE / "list.RData", **keywords)


def test_other_and_damaged_files():
    with pytest.raises(lc.InputError, match="is no database"):
        lc.read_compadre(HERE / "pair.rda")
    with pytest.raises(lc.InputError, match="Cannot read"):
        lc.read_compadre(io.BytesIO(lzma.decompress((HERE / "class.rda").read_bytes())[:-40]))
