import numpy as np
import pandas as pd
import pytest

import lifechain as lc

FRAME = pd.DataFrame(
    {
        "id": ["a", "a", "a", "b", "b", "b"],
        "age": [70, 72, 74, 60, 61, 65],
        "state": [1, 2, 3, 1, np.nan, 2],
        "smokes": [True, False, None, True, True, True],
    }
)


def test_visits_are_sorted_and_the_frame_is_left_alone():
    shuffled = FRAME.sample(frac=1, random_state=1)
    kept = shuffled.copy()
    panel = lc.Panel(shuffled)
    assert panel == lc.Panel(FRAME) == lc.Panel(FRAME.set_index(["id", "age"]))
    assert panel != lc.Panel(FRAME.assign(smokes=True))
    assert (panel.n, panel.states, panel.ages.tolist()) == (2, (1, 2, 3), FRAME.age.tolist())
    assert panel.transitions.to_numpy().tolist() == [[0, 2, 0], [0, 0, 1], [0, 0, 0]]
    pd.testing.assert_frame_equal(shuffled, kept)


def test_it_saves_and_loads(tmp_path):
    named = FRAME.rename(columns={"id": "who"}).astype({"who": "category"})
    panel = lc.Panel(named, id="who", exact=3, censored={2: [1, 4], 9: None})
    lc.save(panel, tmp_path / "panel.json")
    assert lc.load(tmp_path / "panel.json") == panel


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age": [70, 72, 72, 60, 61, 65]}, "Person 'a' has two states at age 72, 2 and 3"),
        ({"state": ["well", "Dead", None, *"aaa"]}, "Person 'a' .* visit after death, at 74"),
        ({"age": [70, 72, 74, 60, None, 65]}, "Person 'b' has a visit at age nan"),
        ({"age": [70, "old", 74, 60, 61, 65]}, "Person 'a' has a visit at age 'old'"),
        ({"age": pd.date_range("2000", periods=6)}, "Give ages as numbers"),
        ({"id": [*"aaab", None, "b"]}, "Row 5 has no 'id'"),
    ],
)
def test_faulty_rows_are_named(changes, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Panel(FRAME.assign(**changes))


@pytest.mark.parametrize(
    ("given", "message"),
    [(FRAME.drop(columns="age"), "Pass it as age="), (FRAME[:0], "some rows"), ("a.csv", "read")],
)
def test_other_input_is_refused(given, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Panel(given)
