"""Mark the columns of a wide table that each hold one cause of death."""

from lifechain.data.tables.causes import is_total
from lifechain.errors import InputError, unknown
from lifechain.io.detect.meaning.headers import Column, headings_of
from lifechain.io.detect.meaning.vocabulary import MEASURES
from lifechain.io.detect.shape.cells import is_number
from lifechain.io.options import Options

#: How `write_csv` heads a cause's column, so that it is read back with no option.
WRITTEN = "cause: "


def mark_causes(columns: list[Column], options: Options, place: str) -> None:
    wanted = options.causes
    numeric = [c for c in columns if not c.role and c.heading and c.mostly(is_number)]
    if wanted is True:
        chosen = numeric
    elif isinstance(wanted, list | tuple):
        by_heading = {column.heading.lower(): column for column in columns}
        for name in wanted:
            if str(name).lower() not in by_heading:
                raise unknown("column", name, [column.heading for column in columns])
        chosen = [by_heading[str(name).lower()] for name in wanted]
        chosen += [c for c in numeric if is_total(c.heading) and c not in chosen]
    elif not (chosen := [c for c in columns if c.heading.startswith(WRITTEN) and wanted is None]):
        return
    if not chosen:
        raise InputError(
            f"{place} has no column for each cause among {headings_of(columns)}. List them, or "
            'name the column that holds the cause of each row, as in causes="cause".'
        )
    roles = {column.role for column in columns if column not in chosen} & {*MEASURES}
    if not roles and not options.measure:
        raise InputError(
            f"{place} does not say what the numbers under {headings_of(chosen)} are. Pass "
            'measure="mx" for rates, or measure="deaths".'
        )
    role = options.measure or ("deaths" if roles <= {"deaths", "exposure"} else "mx")
    for column in chosen:
        column.role, column.letter, column.keys, column.told = role, "", {}, True
        column.cause = column.heading.removeprefix(WRITTEN)
