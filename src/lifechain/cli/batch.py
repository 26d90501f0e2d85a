"""``lifechain fit --all``: one model fitted to every table of a file."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import lifechain as lc
from lifechain.batches import as_table
from lifechain.cli.answer import Answer, Section
from lifechain.cli.checkpoint import Checkpoint, Row
from lifechain.cli.command import tell
from lifechain.cli.estimation import chosen_note, read_model, usual_model
from lifechain.cli.source import Source
from lifechain.cli.workers import Workers
from lifechain.errors import DataWarning, InputError, warn
from lifechain.fitting.batches import fitted_rows
from lifechain.fitting.likelihoods.samples import read_options
from lifechain.io.storage.records import to_record
from lifechain.models.access import model_name


class Tables(Mapping[Any, Any]):
    """A file's tables. One that cannot be read raises its error when asked for."""

    def __init__(self, found: dict[Any, Any]) -> None:
        self._found = found

    def __getitem__(self, key: Any) -> Any:
        if isinstance(table := self._found[key], InputError):
            raise table
        return table

    def __iter__(self) -> Iterator[Any]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)


def fit_all(
    source: Source,
    named: str | None,
    options: dict[str, Any],
    workers: Workers,
    output: Path | None,
    restart: bool,
) -> Answer:
    read_options(**options)
    tables = source.read_all()
    found = [table_or_error(tables, key) for key in tables]
    name = named or _usual_for_first(found, options)
    model = read_model(name)
    checkpoint = None
    with workers.executor() as executor:
        if output is not None:
            checkpoint = Checkpoint(output, _job(model, tables, found, options), restart=restart)
        rows: dict[int, Row] = {} if checkpoint is None else dict(checkpoint.rows)
        if resumed := len(rows):
            tell(f"Resuming: {resumed:,} of {len(found):,} tables are already fitted.")
        left = Tables({k: table for k, table in enumerate(found) if k not in rows})
        try:
            for position, row in fitted_rows(model, left, executor, **options):
                rows[position] = row  # type: ignore[index]
                if checkpoint is not None and not row["error"]:  # a failure is tried again
                    checkpoint.add(position, row)  # type: ignore[arg-type]
        except KeyboardInterrupt:
            if checkpoint is not None:
                tell(f"Stopped after {len(rows):,} tables. Run the same command to resume.")
            raise
    frame = labelled(as_table({key: rows[k] for k, key in enumerate(tables)}), tables)
    if (frame["error"] != "").all():
        if checkpoint is not None:
            checkpoint.remove()
        raise InputError(f"No table could be fitted. The first: {frame['error'].iloc[0]}")
    if output is not None and checkpoint is not None:
        lc.write_csv(frame, output)
        checkpoint.remove()
    return _answer(source.label(), model, frame, resumed, output, [] if named else [name])


def table_or_error(tables: Mapping[Any, Any], key: Any) -> Any:
    try:
        return tables[key]
    except InputError as error:
        return error


def _usual_for_first(found: list[Any], options: dict[str, Any]) -> str:
    """One model serves the whole batch, so that its rows can be compared."""
    refusals = [table for table in found if isinstance(table, InputError)]
    for table in (table for table in found if not isinstance(table, InputError)):
        try:
            return usual_model(table, options)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def _job(model: lc.Model, keys: Any, found: list[Any], options: dict[str, Any]) -> dict[str, Any]:
    """Tables count by their numbers, so a file may be moved but not changed."""
    digest = hashlib.sha256()
    for key, table in zip(keys, found, strict=True):
        record = None if isinstance(table, InputError) else to_record(table, "A table")
        digest.update(json.dumps([str(key), record]).encode())
    described = {"model": to_record(model, "The model"), "tables": digest.hexdigest()}
    return described | options | {"release": lc.__version__}


def labelled(frame: pd.DataFrame, tables: Any) -> pd.DataFrame:
    names = list(getattr(tables, "names", ()))
    if not frame.index.nlevels or list(frame.index) == [()]:
        return frame.set_axis(pd.Index([1], name="table"))
    if len(names) != frame.index.nlevels:
        names = [f"key{level + 1}" for level in range(frame.index.nlevels)]
    return frame.rename_axis([f"table_{name}" if name in frame else name for name in names])


def _answer(
    label: str,
    model: lc.Model,
    frame: pd.DataFrame,
    resumed: int,
    output: Path | None,
    chosen: list[str],
) -> Answer:
    failed, converged = frame["error"] != "", int(frame["converged"].sum())
    if converged < len(frame):
        warn(
            f"{len(frame) - converged:,} of {len(frame):,} tables failed or did not converge. "
            "Their rows say why.",
            DataWarning,
        )
    counts = {"tables": len(frame), "converged": converged, "failed": int(failed.sum())}
    notes = [chosen_note(name) for name in chosen]
    record = {"subject": label, "model": model_name(model), **counts, "resumed": resumed}
    flagged = {name: int((frame[name] != "").sum()) for name in ("boundary", "unidentified")}
    sections = [Section(f"{model_name(model)} fitted to {label}", counts | flagged, notes)]
    if output is None:
        shown = frame[[*model.parameters, "rmse", "converged", *flagged, "error"]]
        hint = "--output FILE.csv keeps standard errors and notes too, and lets a batch resume."
        sections.append(Section("Estimates", shown.loc[:, (shown != "").any()], [hint]))
    else:
        sections.append(Section(f"Wrote {len(frame):,} rows to {output}."))
    return Answer(record | {"rows": frame, "notes": notes}, sections)
