import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sparse
from hypothesis import given
from oracles import dense_chains
from scipy.sparse import coo_array, csr_matrix, eye_array

import lifechain as lc

U = np.array([[0.2, 0], [0.4, 0.5]])
NAMES = ["young", "old"]


def means(chain):
    return lc.remaining(chain)["mean"].tolist()


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, pd.DataFrame, csr_matrix, coo_array, sparse.COO]
)
def test_forms_of_matrix(form):
    assert means(lc.Chain(form(U))) == pytest.approx([2.25, 2])


def test_a_frames_rows_are_matched_by_name():
    frame = pd.DataFrame(U, NAMES, NAMES).iloc[::-1]
    assert lc.longevity(lc.Chain(frame, "young")).mean == pytest.approx(2.25)


@pytest.mark.parametrize("start", [1, -1, np.int64(1), "old", [0, 3], {"old": 2}])
def test_forms_of_start(start):
    assert lc.longevity(lc.Chain(U, start, states=NAMES)).mean == 2


def test_the_input_is_copied():
    given, exits = csr_matrix(U), np.array([0.4, 0.5])
    chain = lc.Chain(given, exits=exits)
    given.data[:], exits[:], chain.matrix.data[:] = 0, 1, 0
    assert lc.longevity(chain).mean == pytest.approx(2.25)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[0.5, 0.334], [0.501, 0.667]], {"states": NAMES}, "stage '(young|old)' sums to 1.001"),
        ([[0.2, 0.7], [0, 0.5]], {}, 'orientation="rows"'),
        ([[-1, 0], [0.5, -1]], {}, "from_rates"),
        ([[0.2, np.nan], [0, 0.5]], {"states": NAMES}, "from stage 'old' to stage 'young' is nan"),
        ([[0.2, -0.1], [0, 0.5]], {}, "cannot be negative"),
        ([[0.2, 0.1]], {}, r"shape \(1, 2\)"),
        ([[0.2, 0.1], [0.1]], {}, "regular shape"),
        (np.empty((0, 0)), {}, "square"),
        ([["a"]], {}, "real numbers"),
        (U, {"start": 2}, "from 0 to 1"),
        (U, {"start": "olde", "states": NAMES}, "Did you mean 'old'"),
        (U, {"start": [0, 0]}, "no state any weight"),
        (U, {"start": [1, -1]}, "stage 1 the weight -1"),
        (U, {"states": ["a", "a"]}, "named twice"),
        (U, {"states": ["a"]}, "names 1 states"),
        (U, {"exits": [0.4, 0.1]}, "stage 1 sum to 0.6"),
        (U, {"exits": [0.4, np.nan]}, "exit from stage 1"),
        (U, {"step": 0}, "step is 0"),
        (U, {"orientation": "row"}, "Did you mean 'rows'"),
        (1 - sparse.COO(U), {}, "fill value"),
        (coo_array((10**10, 10**10)), {}, "limit"),
    ],
)
def test_refusals(matrix, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Chain(matrix, **options)


def test_the_other_orientation():
    assert means(lc.Chain([[0.2, 0.7], [0, 0.5]], orientation="rows")) == pytest.approx([3, 2])


def test_a_sum_of_one_up_to_rounding_has_no_exit():
    chain = lc.Chain([[0.33, 0, 0], [0.56, 0.5, 0], [0.11, 0, 0.5]])
    assert chain.exits["death"].tolist() == [0, 0.5, 0.5]


def test_a_small_excess_is_rescaled_with_a_warning():
    with pytest.warns(lc.DataWarning, match="stage 0 sum to 1.0001"):
        chain = lc.Chain([[0.5, 0], [0.5001, 0]])
    assert means(chain)[0] == pytest.approx(1 + 1.0001 / 0.5001)
    with pytest.warns(lc.DataWarning):
        lc.Chain([[0.5, 0], [0.51, 0]], rounding=0.02)


def test_a_tiny_exit():
    chain = lc.Chain([[1 - 1e-13]], exits=[1e-13])
    assert lc.longevity(chain).mean == pytest.approx(1e13, rel=1e-14)
    assert lc.deaths(chain).sum() == pytest.approx(1)
    assert lc.survival(chain, 1e13) == pytest.approx(np.exp(-1), rel=1e-9)


def test_short_steps():
    assert lc.longevity(lc.Chain([[0.8]], step=0.25)).mean == pytest.approx(1.25)


def test_a_million_ages():
    chain = lc.Chain(0.9 * eye_array(1_000_000, k=-1))
    assert (chain.solver, lc.longevity(chain).mean) == ("sweep", pytest.approx(10))


def test_a_generator_implies_its_exits():
    assert means(lc.Chain.from_rates([[-0.3, 0], [0.1, -0.5]])) == pytest.approx([4, 2])


@pytest.mark.parametrize(
    ("rates", "message"),
    [([[0, 1], [1, 0]], "exits="), (U, "use Chain"), ([[-1, 2], [0.1, -1]], "stage 1 sum to 2")],
)
def test_refused_rates(rates, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Chain.from_rates(rates)


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_stochastic_matrix_either_way_round(turn):
    P = [[1, 0, 0, 0], [0.1, 0.2, 0.4, 0.3], [0.5, 0, 0.5, 0], [0, 0, 0, 1]]
    chain = lc.Chain.from_stochastic(turn(P), 1, states=["a", "young", "old", "b"])
    assert lc.longevity(chain).mean == pytest.approx(2.25)
    assert lc.deaths(chain, "cause").to_dict() == pytest.approx({"a": 0.625, "b": 0.375})


@given(dense_chains())
def test_graphs_and_tensors_round_trip(dense):
    chain = dense.chain()
    by_graph = lc.Chain.from_graph(chain.to_graph())
    options = {"clock": chain.clock, "step": chain.step or 1, "exits": dense.exits.sum(axis=0)}
    by_tensor = lc.Chain.from_tensor(chain.to_tensor(), dense.start, **options)
    for other in (by_graph, by_tensor):
        assert lc.longevity(other).mean == pytest.approx(dense.raw(1)[0] @ dense.start)
    assert by_graph.causes == chain.causes


def test_an_undirected_graph_is_refused():
    with pytest.raises(lc.InputError, match="DiGraph"):
        lc.Chain.from_graph(nx.path_graph(3))
