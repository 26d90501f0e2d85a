import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import lifechain as lc
from lifechain.io import load_subject

U = np.array([[0.2, 0], [0.4, 0.5]])
NAMED = ",young,old\nyoung,0.2,0\nold,0.4,0.5\n"


def mean(chain):
    return pytest.approx(lc.longevity(chain).mean)


@pytest.mark.parametrize("reader", [lc.read_chain, load_subject])
@pytest.mark.parametrize(
    "text",
    [
        NAMED,
        "Survival, 2020\n\n" + NAMED + "Total,0.6,0.5\nSource: us\n",
        NAMED.replace(",", ";").replace(".", ","),
        NAMED.replace(",young,old", "stage,YOUNG,OLD"),
        ",old,young\nyoung,0,0.2\nold,0.5,0.4\n",
        '"young" "old"\n"young" 0.2 0\n"old" 0.4 0.5\n',
        "young,old\n0.2,0\n0.4,0.5\n",
        ",young,old\n1,0.2,0\n2,0.4,0.5\n",
        "young,0.2,0\nold,0.4,0.5\n",
        "0.2 0\n0.4 0.5\n",
        ",1,2\n1,0.2,0\n2,0.4,0.5\n",
        "1,2\n0.2,0\n0.4,0.5\n",
        ",a,b,dead\na,0.2,0.4,0.4\nb,0,0.5,0.5\ndead,0,0,1\n",
        "from,to,probability\na,a,0.2\na,b,0.4\nb,b,0.5\n",
        "from,to,p\na,a,0.2\na,b,0.4\na,dead,0.4\nb,b,0.5\nb,dead,0.5\n",
    ],
)
def test_layouts_of_a_matrix(write, reader, text):
    assert mean(reader(write(text))) == 2.25


def test_options_reach_the_chain(write):
    assert mean(lc.read_chain(write(NAMED), "old", step=0.5)) == 1
    assert mean(lc.read_chain(write("0.2,0.7\n0,0.5\n"), orientation="rows")) == 3
    assert mean(lc.read_chain(write("-0.1,0\n0.1,-0.5\n"), clock="rates")) == 12
    assert mean(lc.read_chain(write("from,to,rate\nwell,ill,0.1\nill,dead,0.5\n"))) == 12


@pytest.mark.parametrize(
    "save",
    [
        lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(U)),
        lambda file: scipy.io.mmwrite(file, U),
        lambda file: scipy.sparse.save_npz(file, scipy.sparse.csc_array(U)),
        lambda file: np.savez(file, U=U, F=U.T, states=["young", "old"]),
        lambda file: np.save(file, U),
        lambda file: pd.DataFrame(U, ["a", "b"], ["a", "b"]).to_excel(file),
    ],
)
def test_stored_matrices(write, save):
    save(file := io.BytesIO())
    assert mean(load_subject(write(file.getvalue()))) == 2.25


MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NAMED.replace("0.4", "0.9"), "'young' sums to 1.1"),
        (NAMED.replace("0.4", ""), "line 3.*missing"),
        (NAMED.replace("0.4", "x"), "line 3: 'x'"),
        (NAMED.replace("old,0.4", "elder,0.4"), "different states"),
        ("0.1,0.2,0.1\n0.1,0.2,0.1\n", "2 rows and 3 columns"),
        ("0.1,0.2\n0.1,0.2\n0.1,0.2\n", "3 rows and 2 columns"),
        ("-0.1,0\n0.1,-0.5\n", 'clock="rates"'),
        ("from,to,p\na,a,0.2\na,a,0.4\n", "twice"),
        ("from,to,p\na,b,0.2\na,dead,0.1\nb,dead,1\n", "List staying too"),
        (MARKET + "2 2 1\n1 1 0,5\n", "decimal point"),
        (MARKET + "2 2 2\n1 1 0.5\n", "Cannot read"),
        (MARKET + "2 2 99999999999\n1 1 0.5\n", "limits"),
        (MARKET + "9999999999 9999999999 1\n1 1 0.5\n", "limits"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read_chain(write(content))


def test_pickles_are_never_loaded(write):
    np.savez(file := io.BytesIO(), U=np.array([[{}]], object))
    with pytest.raises(lc.InputError, match="Cannot read"):
        lc.read_chain(write(file.getvalue()))


@pytest.mark.parametrize("case", [str, str.lower])
def test_transitions_by_age(write, case):
    lines = [f"{s};{age};0,7;0,2;0,1;0,1;0,5;0,4" for s in "fm" for age in (80, 81)]
    path = write("\n".join(["Health", case("sex;age;HH;HU;HD;UH;UU;UD"), *lines]))
    chain = load_subject(path, sex="female", start="H")
    assert lc.accumulate(chain, {"H": 1}).mean == pytest.approx(1 + 0.7 + 0.49 + 0.02)
    with pytest.raises(lc.InputError, match="sex= one of"):
        lc.read_chain(path)


def test_load_subject_tells_tables_from_matrices(write):
    assert isinstance(load_subject(write("AGE,QX\n0,0.5\n1,1\n")), lc.LifeTable)
    assert isinstance(load_subject(write("lifespan,status\n3,1\n9,0\n")), lc.Lifespans)
    with pytest.raises(lc.InputError, match="no known measure"):
        load_subject(write("age,chance\n0,0.5\n1,0.2\n"))
    with pytest.raises(lc.InputError, match="no 'year' to select"):
        load_subject(write(NAMED), year=2000)


@pytest.mark.parametrize(
    ("text", "columns", "start"),
    [
        (",a,dead\na,0.5,0\ndead,0.5,1", {"a": "stage", "dead": "death"}, "a"),
        (
            "From,To,Rate,Source\nb,dead,0.5,x",
            {"From": "from", "To": "to", "Rate": "rate"},
            "b",
        ),
        (
            "age,from,to,rate\n50,b,dead,0.5\n60,b,dead,0.6",
            {"age": "age", "from": "from", "to": "to", "rate": "rate"},
            "b",
        ),
        (
            "age,HH,HU,UU\n50,.5,.2,.1\n51,.5,.1,.2",
            {"age": "age"} | {a + b: f"move from {a} to {b}" for a, b in ("HH", "HU", "UU")},
            "H",
        ),
    ],
)
def test_a_chain_says_how_it_was_read(write, text, columns, start):
    reading = lc.read_chain(write(text)).reading
    assert dict(reading.columns) == columns
    assert reading.unused == ("Source",) * ("Source" in text)
    assert f"Life starts in '{start}'" in reading.line
