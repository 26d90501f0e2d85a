"""`Reading`: the account that data keep of how their file was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from lifechain.errors import listing, quoted


@dataclass(frozen=True, repr=False)
class Reading:
    """How a file became a life table, lifespans or a chain. Printed, it is the whole account.

    Attributes
    ----------
    source
        The file, with the sheet or the member of an archive.
    labels
        Which of the file's tables this is, such as its year and sex.
    rows
        How many rows of data were used.
    columns
        The heading and the role of each column that was used.
    unused
        The headings of the others.
    passed_over
        The lines that hold no data, such as titles and totals.
    notes
        What else was decided: a scale, the code for death, or where life starts.
    pooled
        The groups that were read as one sample, by the name of their column.
    closure
        How a life table ends. It is empty for other data.
    warnings
        The warnings that were given.

    Examples
    --------
    >>> import lifechain as lc, io
    >>> table = lc.read(io.StringIO("Age,Deaths,Population,Source\\n0,5,10,a\\n1+,4,2,a"))
    >>> table.reading.columns, table.reading.unused
    ((('Age', 'age'), ('Deaths', 'deaths'), ('Population', 'exposure')), ('Source',))
    """

    source: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    rows: int = 0
    columns: tuple[tuple[str, str], ...] = ()
    unused: tuple[str, ...] = ()
    passed_over: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    closure: str = ""
    warnings: tuple[str, ...] = ()
    pooled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def decisions(self) -> list[str]:
        """The notes, and a sentence for each column whose groups were pooled."""
        return [*self.notes] + [
            f"The {len(groups):,} groups of {quoted(name)} ({listing(groups, 5)}) were pooled: "
            f"pick one with {name}=, or keep them apart with by={name!r}."
            for name, groups in self.pooled.items()
        ]

    @property
    def line(self) -> str:
        """The account in one line."""
        kept = [heading for heading, role in self.columns if role == "covariate"]
        stages = [heading for heading, role in self.columns if role == "stage"]
        named = [f"the stages {listing(stages, 6)}"] * bool(stages) + [
            role if heading.lower() == role.lower() else f"{quoted(heading)} as {role}"
            for heading, role in self.columns
            if role not in ("covariate", "stage")
        ]
        parts = [f"Read {self.rows:,} rows: {', '.join(named)}."] * bool(named)
        if kept:
            parts.append(f"Kept as covariates: {listing(kept, 6)}.")
        if self.unused:
            parts.append(f"Not used: {listing(self.unused, 6)}.")
        if self.passed_over:
            parts.append(f"Passed over: {', '.join(self.passed_over)}.")
        return " ".join(filter(None, [*parts, *self.decisions, self.closure]))

    def __repr__(self) -> str:
        labels = (f"{name} {value}" for name, value in self.labels.items())
        width = max((len(heading) for heading, _ in self.columns), default=0)
        lines = [f"{', '.join([self.source, *labels])}: {self.rows:,} rows"]
        lines += [f"  {heading:<{width}}  {role}" for heading, role in self.columns]
        lines += [f"Not used: {listing(self.unused)}."] * bool(self.unused)
        lines += [f"Passed over: {', '.join(self.passed_over)}."] * bool(self.passed_over)
        lines += [*self.decisions, self.closure, *(f"Warning: {text}" for text in self.warnings)]
        return "\n".join(filter(None, lines))


class Readable:
    """Data that may come from a file. The account takes no part in equality, and is not saved."""

    #: How the file was read; None for data that came from no file.
    reading: Reading | None = None


Data = TypeVar("Data")


def with_reading(data: Data, reading: Reading | None) -> Data:
    """Give data or a chain that were just made their account."""
    object.__setattr__(data, "reading", reading)
    return data
