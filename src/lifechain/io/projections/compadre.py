"""`read_compadre`: the matrices of the COMPADRE and COMADRE databases, from their files of R.

A file holds either Rcompadre's CompadreDB, or the older list of ``metadata``, ``mat`` and
``matrixClass``. Converting all of it would take minutes, so a matrix waits until it is looked up.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.chain import Chain, as_chain, engine_of
from lifechain.errors import DataWarning, InputError, held_warnings, listing, quoted, unknown, warn
from lifechain.io.detect.selection import key_of, matches, shown
from lifechain.io.formats.data_frames import converted_r, holds_compadre, parsed_r
from lifechain.io.formats.sources import members, parsing
from lifechain.models.composed.life_cycle import LifeCycle

_OPTIONS = ("start", "step", "rounding", "clonal", "fertility")
_KIND = "COMPADRE or COMADRE"


class Matrices(Mapping[Any, Chain]):
    """Life cycles by key. `metadata` is a DataFrame with a row for each, and `names` its index."""

    def __init__(self, content: bytes, place: str, keywords: dict[str, Any]) -> None:
        self._place = place
        self._options = {name: keywords[name] for name in _OPTIONS if name in keywords}
        for name in ("clonal", "fertility"):
            if not isinstance(self._options.get(name, True), bool):
                raise InputError(f"{place} has its own fertility, so {name}= is True or False.")
        with parsing(place, _KIND):
            metadata, matrices, classes = _database(parsed_r(content).object, place)
            rows = dict(zip(metadata.index, zip(matrices, classes, strict=True), strict=True))
        for name in (name for name in keywords if name not in _OPTIONS):
            metadata = _selected(metadata, name, keywords[name])
        self.metadata, self.names = metadata, (str(metadata.index.name),)
        self._rows = {key: rows[key] for key in metadata.index}
        self._about = metadata.filter(["SpeciesAccepted", "ProjectionInterval"]).to_dict("index")

    def __getitem__(self, key: Hashable) -> Chain:
        (matrices, classes), about = self._rows[key], self._about.get(key, {})
        species = about.get("SpeciesAccepted")
        place = f"{self._place}, {self.names[0]} {key}" + f" ({species})" * isinstance(species, str)
        with parsing(place, _KIND), held_warnings() as messages:
            try:
                found = _life_cycle(
                    matrices, classes, about.get("ProjectionInterval"), **self._options
                )
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        for message in messages:
            warn(f"{place}: {message}", DataWarning)
        return found

    def __contains__(self, key: object) -> bool:
        return key in self._rows

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} matrices by {self.names[0]}: {listing(self, 4)}>"


def read_compadre(
    path: Any,
    start: Any = 0,
    *,
    fertility: bool = True,
    clonal: bool = True,
    step: float = 1,
    rounding: float | None = None,
    **selectors: Any,
) -> Matrices:
    """The matrices of a COMPADRE or COMADRE file, as a mapping from MatrixID to `LifeCycle`.

    A file with no MatrixID has its row numbers as keys, from 1. The mapping's ``metadata`` is a
    DataFrame with the same keys. A matrix is built when it is looked up, so a faulty one raises
    `InputError` for its own key and no other.

    Parameters
    ----------
    path
        An ``.RData``, ``.rda`` or ``.rds`` file, as downloaded or as saved from Rcompadre.
    start
        As for `Chain`, or ``"active"`` for the first stage that is not a propagule or dormant.
    fertility
        With False, each is a `Chain` of survival alone, and its fertility may be missing.
    clonal
        Whether fertility is ``matF + matC``, or ``matF`` alone.
    step, rounding
        As for `Chain`. By default, time is counted in each matrix's projection intervals.
    selectors
        A value, or a list of them, for any column of the metadata, in any case.

    Examples
    --------
    >>> import lifechain as lc
    >>> pumas = lc.read_compadre("COMADRE.RData", SpeciesAccepted="Puma concolor")  # doctest: +SKIP
    >>> {key: lc.reproduction(pumas[key]).net_rate for key in pumas}  # doctest: +SKIP
    """
    files = members(path)
    content, place = files[0].load(), files[0].place
    if len(files) > 1 or not holds_compadre(content):
        raise InputError(
            f"{place} is no database of {_KIND}, or is cut short. Pass the whole .RData file; for "
            "a single matrix, use read_chain()."
        )
    selectors |= {"start": start, "fertility": fertility, "clonal": clonal, "step": step}
    selectors |= {"rounding": rounding}
    return Matrices(content, place, {k: v for k, v in selectors.items() if v is not None})


def only_matrix(content: bytes, place: str, keywords: dict[str, Any]) -> Chain:
    found = Matrices(content, place, keywords)
    if len(found) != 1:
        species = found.metadata.get("SpeciesAccepted", pd.Series()).dropna().astype(str)
        narrower = f", or list fewer with SpeciesAccepted= one of {shown(species)}"
        raise InputError(
            f"{place} holds {len(found):,} such matrices. Pick one with {found.names[0]}= one of "
            f"{shown(map(str, found))}{narrower * (species.nunique() > 1)}."
        )
    return found[next(iter(found))]


def _selected(metadata: pd.DataFrame, name: str, wanted: Any) -> pd.DataFrame:
    table = metadata.reset_index()
    headings = {"species": "SpeciesAccepted"} | {heading.lower(): heading for heading in table}
    if headings.get(name.lower()) not in table:
        raise unknown("column or option", name, [*table, *_OPTIONS])
    heading = headings[name.lower()]
    texts = table[heading].dropna().map(lambda value: str(key_of(str(value))))
    return metadata.iloc[texts.index[texts.isin(matches(heading, wanted, texts.unique()))]]


def _named(parsed: Any) -> dict[str, Any]:
    """The parts of an R object by name, unconverted: a list's items, or an S4 object's slots."""
    if parsed is None:
        return {}
    parsed = parsed.referenced_object or parsed
    if parsed.info.type.name == "VEC":
        names = _named(parsed.attributes).get("names")
        return {} if names is None else dict(zip(_texts(names), parsed.value, strict=True))
    if parsed.info.type.name == "S4":
        return _named(parsed.attributes)
    found = {}
    while parsed.info.type.name == "LIST":
        symbol = parsed.tag.referenced_object or parsed.tag
        found[symbol.value.value.decode(errors="replace")], parsed = parsed.value
    return found


def _texts(parsed: Any) -> list[str]:
    """A vector of text, or a factor."""
    if parsed.info.type.name == "STR":
        return [_decoded(item.value or b"") for item in parsed.value]
    return ["" if pd.isna(item) else str(item) for item in converted_r(parsed)]


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # older versions were saved on Windows
        return text.decode("cp1252", "replace")


def _column(parsed: Any) -> Any:
    if parsed.info.type.name == "STR":
        return [text or None for text in _texts(parsed)]
    return converted_r(parsed)


def _database(root: Any, place: str) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """The metadata, and for each row its matrices and its table of stages, unconverted."""
    candidates = [_named(root), *map(_named, _named(root).values())]
    found = [
        own
        for own in candidates
        if "mat" in _named(own.get("data")) or {"metadata", "mat"} <= own.keys()
    ]
    if len(found) != 1:
        raise InputError(f"{place} holds {len(found)} databases. Save one in a file by itself.")
    if "data" in (parts := found[0]):
        columns = _named(parts["data"])
        matrices = columns.pop("mat").value
        classes = [None] * len(matrices)
    else:
        columns, matrices = _named(parts["metadata"]), parts["mat"].value
        classes = parts["matrixClass"].value
    flat = {name: _column(own) for name, own in columns.items() if own.info.type.name != "VEC"}
    metadata = pd.DataFrame(flat, pd.RangeIndex(1, len(matrices) + 1, name="row"))
    ids = metadata.get("MatrixID")
    if ids is not None and ids.is_unique and ids.notna().all():
        metadata.index = pd.Index(
            [key_of(str(own)) for own in metadata.pop("MatrixID")], name="MatrixID"
        )
    return metadata, matrices, classes


def _matrix(parsed: Any) -> Array:
    values: Array = np.ma.filled(np.ma.asarray(parsed.value, float), np.nan)
    values = np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that signals when used
    return np.reshape(values, tuple(_named(parsed.attributes)["dim"].value), order="F")


def _stages(names: list[str], size: int) -> list[Any]:
    """The authors' names, with their positions from 1 where that alone tells them apart."""
    if len(names) != size:
        return list(range(1, size + 1))
    names = [name.strip() for name in names]
    return [
        name if name and names.count(name) == 1 else f"{name} ({k})".strip()
        for k, name in enumerate(names, 1)
    ]


def _life_cycle(
    matrices: Any,
    classes: Any,
    interval: Any,
    start: Any = 0,
    fertility: bool = True,
    clonal: bool = True,
    **options: Any,
) -> Chain:
    parts = _named(matrices)
    classes = _named(parts.get("matrixClass", classes))
    whole, survival, sexual, cloned = (_matrix(parts[f"mat{name}"]) for name in "AUFC")
    if np.isnan(survival).all():
        raise InputError("Its matA is not divided into survival and fertility. Leave it out.")
    names, kinds = (
        _texts(classes[name]) if name in classes else []
        for name in ("MatrixClassAuthor", "MatrixClassOrganized")
    )
    if isinstance(start, str) and start == "active":
        if "active" not in kinds:
            raise InputError("No stage is marked as active. Give start as a position.")
        start = kinds.index("active")
    chain = Chain(survival, start, states=_stages(names, len(survival)), **options)
    notes = []
    if not pd.isna(interval) and key_of(str(interval)) != 1:
        notes.append(f"A step is one projection interval, which the file gives as {interval}.")
    if not fertility:
        return as_chain(engine_of(chain), tuple(notes))
    births = sexual + cloned if clonal else sexual
    if np.isnan(births).any():
        parent = quoted(chain.states[np.isnan(births).any(axis=0).argmax()])
        raise InputError(
            f"The fertility of stage {parent} is missing. For survival alone, pass fertility=False."
        )
    if np.nan_to_num(cloned).any():
        notes.append(f"Clonal offspring are {'counted' if clonal else 'left out'}.")
    if (np.abs(whole - survival - sexual - cloned) > 1e-3 * np.maximum(whole, 1)).any():
        warn("Its matA is not matU + matF + matC. The parts were used.", DataWarning)
    return LifeCycle(as_chain(engine_of(chain), tuple(notes)), births)
