import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata

import lifechain as lc
from lifechain.io import streaming
from lifechain.io.formats import sources

FRAME = pd.DataFrame({"age": [0.0, 1, 2, 3], "qx": [0.2, 0.25, 0.5, 1]})
TABLE = lc.LifeTable(range(4), qx=FRAME.qx)


def spss():
    return pytest.importorskip("pyreadstat")


WRITERS = {
    "ods": lambda path: FRAME.to_excel(path, index=False, engine="odf"),
    "dta": lambda path: FRAME.astype("float32").to_stata(path, write_index=False),
    "new.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: spss().write_sav(FRAME, path),
    "xpt": lambda path: spss().write_xport(FRAME, path, file_format_version=5),
    "rds": lambda path: rdata.write_rds(path, FRAME),
    "rda": lambda path: rdata.write_rda(path, {"n": 3, "table": FRAME}),
    "parquet": FRAME.to_parquet,
    "feather": FRAME.to_feather,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_files_of_other_programs(tmp_path, write, suffix):
    if suffix in ("rds", "rda"):
        pytest.importorskip("rdata", "1.0")  # earlier ones read R's files, but cannot write them
    WRITERS[suffix](path := tmp_path / f"table.{suffix}")
    assert lc.read(path) == TABLE
    with pytest.raises(lc.InputError):
        lc.read(write(path.read_bytes()[:60]))


def test_frames_of_other_libraries():
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    columns = FRAME.to_dict("list")
    for frame in (polars.DataFrame(columns), polars.LazyFrame(columns), arrow.table(columns)):
        assert lc.read(frame) == TABLE


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "table")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(lc.InputError, match=r"lifechain\[formats\]"):
        lc.read(tmp_path / "table")


def test_awkward_frames_and_open_files(write):
    assert lc.read(FRAME.assign(tags=[[1], [2], [], [3]])) == TABLE
    full = pd.DataFrame([[0.5, 0], [0.5, 1]], ["a", "dead"], ["a", "dead"]).convert_dtypes()
    assert lc.longevity(lc.read_chain(full)).mean == pytest.approx(2)
    with write(f"Décès\n{FRAME.to_csv(index=False)}".encode("cp1252")).open(
        encoding="utf-8"
    ) as file:
        assert lc.read(file) == TABLE


def workbook(rows, edit=lambda xml: xml, **cells):
    from openpyxl import Workbook

    book = Workbook()
    for row in rows:
        book.active.append(row)
    for address, value in cells.items():
        book.active[address] = value
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()))
    return io.BytesIO(edited.getvalue())


def test_formulas():
    def stored(value):
        return lambda xml: xml.replace("<v />", "<v></v>").replace("<v></v>", f"<v>{value}</v>")

    rows = [["lifespan"], [10], ["=50-20"], [40]]
    assert lc.read(workbook(rows, stored(30))).ages.tolist() == [10, 30, 40]
    with pytest.raises(lc.InputError, match="formula in A3"):
        lc.read(workbook(rows, stored(0)))  # as XlsxWriter leaves it
    assert lc.read(workbook([["lifespan", "twice"], [10, "=2*A2"], [40, "=2*A3"]])).n == 2


def test_an_error_in_a_cell_is_not_an_empty_row():
    with pytest.raises(lc.InputError, match="#DIV/0!"):
        lc.read(workbook([["lifespan"], [10], ["#DIV/0!"], [40]]))


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out():
    with pytest.raises(lc.InputError, match="over the limit"):
        lc.read(workbook([["lifespan"], [10]], XFD1048576=1))


def test_merged_cells_of_open_document(tmp_path):
    frame = pd.DataFrame({"diet": [*"aabb"], "id": range(4), "lifespan": [10, 20, 30, 45]})
    frame.set_index(["diet", "id"]).to_excel(tmp_path / "merged.ods")
    assert lc.read(tmp_path / "merged.ods", diet="b").ages.tolist() == [30, 45]


def test_percentages_that_lost_their_format():
    with pytest.warns(lc.DataWarning) as caught:
        lc.read(pd.DataFrame({"age": ["80", "81+"], "Death rate (%)": [0.05, 0.2]}))
    assert "per=1" in str(caught[0].message)


@pytest.fixture
def pooled(monkeypatch):
    """Thirty places by ten years by two sexes, with limits that only a stream can pass."""
    for name in ("LARGE", "MOST_BYTES", "MOST_UNPACKED"):
        monkeypatch.setattr(sources, name, 20_000)
    monkeypatch.setattr(streaming, "_HEAD_ROWS", 20)
    places = [f"Côte {k}, the" for k in range(30)]
    names = ["Location", "Time", "SexID", "AgeGrp"]
    index = pd.MultiIndex.from_product([places, range(2000, 2010), [1, 2], range(3)], names=names)
    qx = np.random.default_rng(0).uniform(0.1, 0.9, len(index)).round(4)
    return pd.DataFrame({"qx": np.where(index.codes[3] == 2, 1, qx)}, index).reset_index()


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip", "utf-16"])
def test_selectors_filter_a_large_file(pooled, write, packing):
    content = f"Title\n{pooled.to_csv(index=False)}".encode(
        "utf-16" if "utf" in packing else "utf-8"
    )
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("all.csv", content)
        archive.writestr("notes.txt", "Made up.")
    path = write({"gzip": gzip.compress(content), "zip": zipped.getvalue()}.get(packing, content))
    wanted = {"country": "cote 27, the", "year": 2008, "sex": "female"}
    assert lc.read(path, **wanted) == lc.read(pooled, **wanted)
    several = {"location": ["Côte 3, the", "Côte 29, the"], "year": range(2004, 2006)}
    assert dict(lc.read_all(path, **several)) == dict(lc.read_all(pooled, **several))
    with pytest.raises(lc.InputError, match=r"no location 'Utopia'.*Côte 29"):
        lc.read(path, location="Utopia")
    with pytest.raises(lc.InputError, match=r"limit.*select rows"):
        lc.read(path)


def test_a_stream_has_limits_too(pooled, write, monkeypatch):
    path = write(pooled.to_csv(index=False))
    monkeypatch.setattr(streaming, "MOST_LINES", 100)
    with pytest.raises(lc.InputError, match="100 lines"):
        lc.read(path, year=2008)


def test_a_stream_sees_the_codes_of_other_groups(pooled, write):
    path = write("diet,lifespan,status\n" + "a,5,1\n" * 5000 + "b,7,2\n")
    with pytest.raises(lc.InputError, match="do not say who died"):
        lc.read(path, diet="a")
