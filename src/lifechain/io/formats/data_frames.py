"""Data frames: those of other libraries, and those in files of R, Stata, SAS, SPSS and Arrow."""

import re
import warnings
from collections.abc import Callable
from importlib import import_module
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from lifechain.errors import InputError
from lifechain.io.formats.sources import parsing

Check = Callable[[int, int, str], None]


def foreign_frame(source: Any) -> pd.DataFrame | None:
    """A frame of polars, Arrow or any library that narwhals knows; None for anything else."""
    import narwhals

    frame = narwhals.from_native(source, pass_through=True)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return pd.DataFrame(frame.to_dict(as_series=False))  # to_pandas would need pyarrow


def stored_frames(content: bytes, place: str, check: Check) -> dict[str, pd.DataFrame] | None:
    """The frames in a file by name, which is "" if it has none; None for another kind of file."""
    for signature, kind, read in _FORMATS:
        if re.match(signature, content[:100]):
            with parsing(place, kind):
                return read(BytesIO(content), place, check)
    return None


def _optional(module: str, place: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{place} needs {module.partition('.')[0]}: pip install 'lifechain[formats]'."
        ) from None


def _parquet(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    stored = _optional("pyarrow.parquet", place).ParquetFile(file)
    check(stored.metadata.num_rows, stored.metadata.num_columns, place)
    return {"": stored.read(use_threads=False).to_pandas()}


def _arrow(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    stored, rows = _optional("pyarrow.ipc", place).open_file(file), 0
    for batch in range(stored.num_record_batches):
        check(rows := rows + stored.get_batch(batch).num_rows, len(stored.schema), place)
    return {"": stored.read_pandas()}


def _spss(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    read = _optional("pyreadstat", place).read_sav
    _, about = read(BytesIO(file.getvalue()), metadataonly=True)
    check(about.number_rows or 0, about.number_columns, place)
    return {"": read(file, apply_value_formats=True, formats_as_category=False)[0]}


def _stata(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    return {"": pd.read_stata(file)}


def _sas(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    if not file.getvalue().startswith(b"HEADER"):
        return {"": pd.read_sas(file, format="sas7bdat", encoding="infer")}
    frame = pd.read_sas(file, format="xport", encoding="cp1252")
    # pandas reads a transport file's 0 as the least number of IBM's format.
    return {"": frame.replace(16.0**-65, 0.0)}


def _r(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    import rdata

    has_names = file.getvalue().startswith(b"RD")
    parsed = rdata.parser.parse_data(file.getvalue(), extension=".rda" if has_names else ".rds")
    with warnings.catch_warnings():  # about classes such as tibble, whose data are read as they are
        warnings.filterwarnings("ignore", module="rdata")
        found = rdata.conversion.convert(parsed, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): _r_frame(value) for name, value in objects.items()}
    if not (kept := {name: frame for name, frame in frames.items() if frame is not None}):
        raise InputError(f"{place} holds no data frame or matrix. Save the one to read by itself.")
    return kept


def _r_frame(value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if getattr(value, "ndim", 0) != 2:
        return None
    if isinstance(value, np.ndarray):
        return pd.DataFrame(value)
    return value.to_pandas().rename_axis(index=" ", columns=None)  # a name keeps the row names


_FORMATS = [
    (rb"PAR1[\0-\x1f]", "a Parquet file", _parquet),
    (rb"ARROW1\0", "an Arrow file", _arrow),
    (rb"\$FL[23]", "an SPSS file", _spss),
    (rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01", "a Stata file", _stata),
    (rb"HEADER RECORD\*{7}LIB|\x00{12}\xc2\xea\x81\x60", "a SAS file", _sas),
    (rb"RD[AX][23]\n|X\n\0\0\0", "a file of R", _r),
]
