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
_R = rb"RD[AX][23]\n|X\n\0\0\0"


class HoldsMatrices(InputError):
    """Tables were wanted, and the file is a database of matrices."""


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


def is_r(content: bytes) -> bool:
    return bool(re.match(_R, content))


def holds_compadre(content: bytes) -> bool:
    """Whether a file of R has the names that both layouts of COMPADRE and COMADRE use."""
    return is_r(content) and b"matU" in content and b"matrixClass" in content


def parsed_r(content: bytes) -> Any:
    import rdata

    return rdata.parser.parse_data(content, extension=".rda" if content[:2] == b"RD" else ".rds")


def converted_r(parsed: Any) -> Any:
    import rdata

    with warnings.catch_warnings():  # about classes such as tibble, whose data are read as they are
        warnings.filterwarnings("ignore", module="rdata")
        return rdata.conversion.convert(parsed, default_encoding="utf-8")


def _r(file: BytesIO, place: str, check: Check) -> dict[str, pd.DataFrame]:
    if holds_compadre(file.getvalue()):
        raise HoldsMatrices(
            f"{place} holds the matrices of COMPADRE or COMADRE. Read them with read_compadre(), "
            "or one of them with read_chain()."
        )
    found = converted_r(parsed_r(file.getvalue()))
    objects = found if isinstance(found, dict) else {"": found}
    if len(objects) == 1 and isinstance(only := next(iter(objects.values())), dict):
        objects = only  # one list, as of matU and matF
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
    (_R, "a file of R", _r),
]
