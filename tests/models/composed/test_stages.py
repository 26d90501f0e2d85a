import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.linalg import block_diag

import lifechain as lc

RNG = np.random.default_rng(0)
#: The example matrix of the R package Rage.
RAGE = pd.DataFrame(
    [
        [0.1, 0, 0, 0, 0],
        [0.05, 0.12, 0.1, 0, 0],
        [0, 0.35, 0.12, 0.23, 0.12],
        [0, 0.03, 0.28, 0.52, 0.1],
        [0, 0, 0.16, 0.11, 0.17],
    ],
    *[["seed", "small", "medium", "large", "dormant"]] * 2,
)


def test_vec_permutation():
    X = RNG.random((2, 3, 4))
    moved = lc.vec_permutation(2, 3, 4, order=[1, 2, 0]) @ X.ravel("F")
    assert np.array_equal(moved, X.transpose(1, 2, 0).ravel("F"))


def test_age_by_stage_is_the_vec_permutation_product():
    U, K = RNG.random((4, 3, 3)) / 3, lc.vec_permutation(3, 4).toarray()
    older = np.eye(4, k=-1) + np.diag([0, 0, 0, 1])
    expected = K.T @ np.kron(np.eye(3), older) @ K @ block_diag(*U)
    assert lc.age_by_stage(U, last="open").matrix.toarray() == approx(expected)


def test_three_axes():
    size, place = RNG.random((2, 2)) / 2, RNG.dirichlet(np.ones(3), 3).T
    chain = lc.age_by_stage({"size": size, "place": place}, survival=[0.9, 0.8, 0.7, 0.6])
    expected = np.kron(np.diag([0.9, 0.8, 0.7], -1), np.kron(size, place))
    assert chain.axes == ("age", "size", "place")
    assert chain.matrix.toarray() == approx(expected)
    assert chain.to_tensor().shape == (4, 2, 3) * 2


def test_survival_above_one_names_age_and_stage():
    with pytest.raises(lc.InputError, match=r"age 1, stage 'b' sums to 1.2"):
        lc.age_by_stage([np.eye(2) / 2, [[0.5, 0.6], [0, 0.6]]], states=["a", "b"])


def test_passage_in_rages_example():
    reached = lc.passage(lc.Chain(RAGE, "small"), to=["medium", "large"])
    assert [reached.probability, reached.mean] == approx([0.431818, 1.136364], abs=1e-6)
    assert reached.arrival.to_dict() == approx({"medium": 35 / 38, "large": 3 / 38})


def test_moments_in_rages_manual():
    left = lc.remaining(lc.Chain(RAGE))
    assert left["mean"].tolist() == approx([1.250506, 2.509116, 3.103368, 4.061429, 2.142828])
    assert left["variance"].tolist() == approx(
        [0.7816213, 5.9010591, 7.3974919, 8.6697104, 4.8607628]
    )


def matrix(data, name):
    return lc.Chain(pd.read_csv(data / f"{name}_matU.csv", index_col=0))


def test_published_matrices(data):
    for name, known in {
        "killer_whale": [76.9846, 5584.8451],
        "polar_bear": [3.2422, 9.6635],
    }.items():
        life = lc.longevity(matrix(data, f"comadre_{name}"))
        assert [life.mean, life.variance] == approx(known, abs=5e-5)
    with pytest.raises(lc.InputError, match="Vegetative"):
        matrix(data, "compadre_platanthera_colsum_over1")
    with pytest.warns(lc.InfiniteMomentWarning):
        means = lc.remaining(matrix(data, "compadre_pediocactus_singular"))["mean"]
    assert means.tolist() == [1, np.inf, np.inf]


def years(table, start, **selectors):
    return lc.occupancy(lc.multistate(table, start, **selectors), "stage")["mean"].to_numpy()


def test_health_expectancies(data):
    lievre = pd.read_csv(data / "health_lievre2003_annual.csv")
    healthy, unhealthy = (years(lievre, start, sex="f") for start in "HU")
    assert healthy == approx([27.1772, 2.8232], abs=5e-5)
    assert healthy - unhealthy == approx([4.867898, -2.555666], abs=1e-6)
    share = pd.read_csv(data / "health_share_italy.csv")
    assert years(share, "H", measure="ADL") == approx([31.41, 5.25], abs=0.005)


def test_long_and_wide_tables_agree():
    wide = pd.DataFrame({"age": [80, 81], "HH": 0.7, "HU": 0.2, "HD": 0.1, "UU": 0.6, "UD": 0.4})
    long = wide.melt("age", value_name="probability")
    long["from"], long["to"] = long["variable"].str[0], long.pop("variable").str[1]
    assert years(long, "H") == approx(years(wide, "H")) == [2.19, 0.46]
    with pytest.raises(lc.InputError, match=r"At age 80.*'H' sum to 1.1"):
        lc.multistate(wide.assign(HD=0.2))
