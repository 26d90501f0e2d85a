"""The same table in other clothes, and what is refused."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc
from lifechain.io.detect.shape import grid
from lifechain.io.formats import sources

CLEAN = "age,deaths,exposure\n0,1500,100000.5\n1,210,98000\n2,1234,96000.25\n3+,4000,8000\n"
EXPECTED = lc.LifeTable(
    range(4), deaths=[1500, 210, 1234, 4000], exposure=[100000.5, 98000, 96000.25, 8000]
)
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
    return content.getvalue()


VARIANTS = {
    **{e: f"Décès\n{CLEAN}".encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]},
    "cyrillic": f"Таблица смертности населения\n{CLEAN}".encode("cp1251"),
    "stray byte": f"Décès, âgés\n{CLEAN}".encode() + b"Sourc\xe9",
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "capitals": CLEAN.upper(),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "pipes": CLEAN.replace(",", " | "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "thousands": CLEAN.replace("1500", '"1,500"').replace("98000", '"98,000"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1500", "1.500"),
    "thousands spaces": SEMICOLONS.replace("98000", "98\xa0000"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "metadata": f"Rows,4\nAge,all\nExported,2024-01-02\n\n{CLEAN}Source: us, 2024\n",
    "comments": "# age, deaths\n" + CLEAN.replace("\n2,", "\n# checked, 3\n2,"),
    "units": CLEAN.replace("\n", "\n(years),(count),(person-years)\n", 1),
    "total": CLEAN + "Total,6944,302000.75\n",
    "remarks": CLEAN.replace("\n", ",\n").replace("98000,", "98000,checked"),
    "unsorted": "".join(CLEAN.splitlines(True)[k] for k in (0, 4, 2, 1, 3)),
    "symbols": CLEAN.replace("deaths,exposure", "Dx,Ex"),
    "textbook symbols": CLEAN.replace("age,deaths,exposure", "x,nDx,nNx"),
    "small symbols": CLEAN.replace("deaths,exposure", "dx,ex"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN, readme="Made in 2020.", **{"__MACOSX/table": "\0"}),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_same_table(write, name):
    assert lc.read(write(VARIANTS[name])) == EXPECTED


def test_open_files_frames_and_workbooks(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    frame.to_excel(tmp_path / "book.xlsx", index=False, startrow=2, startcol=1)
    for source in (io.StringIO(CLEAN), io.BytesIO(CLEAN.encode()), frame, tmp_path / "book.xlsx"):
        assert lc.read(source) == EXPECTED


def test_an_archive_of_several_tables(write):
    path = write(zipped(north=CLEAN, south=CLEAN.replace("210", "x"), east=CLEAN + '"\n4,5,6'))
    assert lc.read(path, file="north") == EXPECTED
    with pytest.raises(lc.InputError, match=r"file= one of .*south\.csv.*east\.csv"):
        lc.read(path)


REFUSED = [
    ("", "is empty"),
    ("age,qx\n", "no data follow"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    ("<!DOCTYPE html><p>404", "web page"),
    (gzip.compress(CLEAN.encode())[:-12], "Cannot unpack"),
    (zipped(table=CLEAN)[:-30], "Cannot unpack"),
    ("when,chance\n0,0.5\n1,1\n", r"no column of ages among 'when', 'chance'.*columns="),
    ("age,chance\n0,0.5\n1,1\n", "no known measure"),
    ("age,qx\n0,0.1\n1,about 0.2\n2,1\n", "line 3: 'about 0.2' under 'qx'"),
    ("age,qx\n0,0.1\n1,0_2\n2,1\n", "line 3"),
    ("age,qx\nzero,0.1\n1,0.2\n2,1\n", "line 2: 'zero'"),
    ("age,qx\n0,0.1\n01-Apr,0.2\n5,1\n", "line 3: '01-Apr'"),
    ("age,qx\n0,0,1\n1,0,2\n2,1\n", "line 2 has 3 cells"),
    ("age qx ex\n0 0.1 2\n1 1.3\n2 1 0.5\n", "line 3 has 2 cells"),
    ('age,qx\n0,0.1\n1,"0.2\n2,0.3\n3,1\n', "line 3: a quotation mark"),
    ("age;qx\n0;0,1\n1;0.2\n2;0,3\n", "line 3.*decimal="),
    ("day;dead;censored\n1;1.200;0\n2;950;3\n", "'1.200' could be.*decimal="),
    ("age,qx\n0,0.1\n1,0.2\n1,0.3\n2,1\n", "Age 1 comes twice, in rows 3 and 4"),
    ("age,qx\n0,.1\n1,.1\n2,.1\n4,.1\n5,.1\n6,1\n", "from age 2 does not end"),
    ("age,mx\n0,.1\n1-4,.1\n10-14,.1\n15+,1\n", "from age 1 does not end"),
    ("age,qx\n0,0.1\n1,\n2,0.3\n3,1\n", "missing at age 1"),
    ("age,qx\n0,12\n1,250\n2,1000\n", "per=1000"),
    ("age,mx\n" + "".join(f"{a},{5 + a}\n" for a in range(30)), "per=1000"),
    ("age,qx,lx\n0,0.1,1000\n1,0.2,800\n2,1,640\n", "At age 0, 'lx'.*disagrees with 'qx'"),
    ("age,qx,mx\n0,0.1,0.5\n1,0.2,0.22\n2,1,1\n", "'mx'.*disagrees"),
    ("age,qx,q(x)\n0,0.1,0.2\n1,1,1\n", "Both 'qx' and 'q.x.'"),
    ("age,qx\n0 months,0.1\n6 months,0.1\n1 year,1\n", "mix months and years"),
    ("age,survival\n0,0.9\n1,0.8\n2,0\n", "starts at 0.9"),
    ("age,deaths,residents\n0,5,900\n1,3,800\n", "'residents' that may belong"),
    ("day,dead,removed\n1,5,0\n2,3,1\n", "'removed' that may belong"),
    ("age,deaths,exposure\n0,5,\n1,3,\n", "Every exposure is missing"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refusals_name_the_cause(write, content, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read(write(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("when,chance\n0,0.5\n1,1\n", {"columns": {"age": "when", "qx": "Chance"}}),
        ("when,chance\n0,0.5\n1,1\n", {"columns": {"when": "age", "chance": "qx"}}),
        ("0,0.5\n1,1\n", {"columns": {"age": 0, "qx": 1}}),
        ("age,chance\n0,0.5\n1,1\n", {"measure": "qx"}),
        ("age,qx\n0,500\n1,1000\n", {"per": 1000}),
        ("age,qx per 1000\n0,500\n1,1000\n", {}),
        ("age,qx (%)\n0,50\n1,100\n", {}),
        ("age,qx\n0,50%\n1,100%\n", {}),
        ("age,qx,lx\n0,0.5,100\n1,1,80\n", {"columns": {"lx": None}}),
        ("age;lx\n0;2.000\n1;1.000\n2;0\n", {"decimal": ","}),
        ("age:qx\n0:0.5\n1:1\n", {"separator": ":"}),
        ("age,qx\n0,0.5\n1,1\n".encode("cp500"), {"encoding": "cp500"}),
        ("measure,age,qx\na,0,0.5\na,1,1\nb,0,0.1\nb,1,1\n", {"measure": "a"}),
    ],
)
def test_options_settle_what_the_file_leaves_open(write, content, options):
    assert lc.read(write(content), **options).qx.tolist() == [0.5, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["age"]},
        {"columns": {"agee": "age"}, "decimal": ";"},
        {"columns": {"age": "absent"}},
        {"columns": {"age": 7}},
        {"encoding": "runes"},
        {"separator": ", "},
        {"per": 0},
        {"measure": "qq"},
        {"yaer": 2000},
        {"censored": 1},
    ],
)
def test_bad_options(write, options):
    with pytest.raises(lc.InputError):
        lc.read(write(CLEAN), **options)


def test_bad_paths(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 3, "a\0b"):
        with pytest.raises(lc.InputError):
            lc.read(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,qx,ex\n0,0.5,9\n1,1,0.5\n", "life expectancy of 9"),
        ("age,qx\n0,0.01\n1,0.01\n", "99% are still alive"),
        ("age,mx\n0,1\n1,1\n2,.\n", "missing from age 2"),
        ("sex,age,qx\nfemal,0,0.1\nfemale,1,0.9\nfemale,2,1\n", "row for age 0"),
    ],
)
def test_warnings(write, content, message):
    with pytest.warns(lc.DataWarning, match=message):
        lc.read(write(content), **({"sex": "female"} if "sex" in content else {}))


@pytest.mark.parametrize(
    ("module", "limit", "content", "message"),
    [
        (sources, "MOST_BYTES", CLEAN, "over the limit"),
        (sources, "MOST_UNPACKED", VARIANTS["gzip"], "unpacks to more"),
        (sources, "MOST_UNPACKED", VARIANTS["zip"], "unpacks to more"),
        (sources, "MOST_MEMBERS", VARIANTS["zip"], "more than 2 files"),
        (grid, "MOST_ROWS", CLEAN, "2 rows"),
        (grid, "MOST_CELLS", CLEAN, "2 cells"),
    ],
    ids=range(6),
)
def test_limits(write, monkeypatch, module, limit, content, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(lc.InputError, match=message):
        lc.read(write(content))


def test_a_faulty_table_spoils_only_its_own_key(write):
    path = write("year,age,qx\n1999,0,.5\n1999,1,1\n2000,0,oops\n2000,1,1\n2001,0,.2\n2001,1,1\n")
    tables = lc.read_all(path)
    assert (tables.names, list(tables), 2000 in tables) == (("year",), [1999, 2000, 2001], True)
    assert tables[2001].qx[0] == 0.2
    with pytest.raises(lc.InputError, match="line 4"):
        tables[2000]
    with pytest.raises(KeyError):
        tables[1900]
    assert list(lc.read_all(path, year=[1999, "2001"])) == [1999, 2001]
    assert list(lc.read_all(path, year=range(2000, 2050))) == [2000, 2001]
    with pytest.raises(lc.InputError, match="from 1900 to 1949"):
        lc.read_all(path, year=range(1900, 1950))


def test_example():
    women = lc.example("us_decennial", period="1999-2001", sex="female")
    assert women == lc.example(year=2000, sex="F")
    assert lc.longevity(women).mean == pytest.approx(79.47, abs=0.005)
    assert lc.longevity(women).sd == pytest.approx(15.57, abs=0.005)
    assert "National Center for Health Statistics" in women.remarks[-1]
    with pytest.raises(lc.InputError, match="us_decennial"):
        lc.example("sweden")
    with pytest.raises(lc.InputError, match="no year 1975"):
        lc.example(year=1975, sex="male")


@given(
    qx=st.lists(st.floats(1e-9, 0.999), min_size=1, max_size=8),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r", "\r\n"]),
)
def test_every_digit_survives_any_notation(qx, style, encoding, end):
    frame = pd.DataFrame({"Âge": range(len(qx) + 1), "qx": [*qx, 1]})
    text = frame.to_csv(index=False, sep=style[0], decimal=style[1], lineterminator=end)
    assert np.array_equal(lc.read(io.BytesIO(text.encode(encoding))).qx, frame.qx)


@pytest.mark.parametrize("headings", [("Dx", "Px"), ("nDx", "nKx"), ("deaths", "px")])
def test_symbols_for_a_population(single, headings):
    given = single()
    table = lc.read(given[["age", "dx", "Lx"]].set_axis(["age", *headings], axis=1))
    assert table.exposure == pytest.approx(given.Lx)


def test_a_table_starts_where_its_data_do(single):
    given = single()[["age", "qx", "ex"]]
    with pytest.warns(lc.DataWarning, match="missing before age 50"):
        table = lc.read(given.mask(given.age < 50).assign(age=given.age))
    assert lc.longevity(table).mean == pytest.approx(given.ex[50])


def test_rates_that_may_be_percentages(single):
    given = single(0.9)[["age", "mx"]]
    with pytest.warns(lc.DataWarning, match="per=100"):
        lc.read(given.assign(mx=100 * given.mx))
