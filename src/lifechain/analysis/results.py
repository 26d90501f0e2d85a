"""Results that print readably, in a terminal and in a notebook."""

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import Any, ClassVar

import numpy as np

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.arrays import Array, count
from lifechain.chain.moments import about
from lifechain.errors import flag

MAX_ORDER = 40
_ROUNDING = 1e-14  # a smaller spread, beside the mean, is that of a fixed life
COLUMNS = ("mean", "variance", "sd", "cv", "skewness", "kurtosis")


class Result:
    """Base of results that are a few named numbers."""

    _shown: ClassVar[tuple[str, ...]]
    _width: ClassVar[int] = 11
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The numbers by name."""
        return {name: getattr(self, name) for name in self._shown}

    def _title(self) -> str:
        return type(self).__name__

    def _rows(self) -> list[tuple[str, ...]]:
        """A name, a value, and anything to say beside it."""
        return [(k, f"{value:.6g}") for k, value in self.to_dict().items() if value is not None]

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [
            "  ".join(["", k.ljust(width), v.rjust(self._width), *rest]) for k, v, *rest in rows
        ]
        return "\n".join([self._title(), *map(str.rstrip, lines), *self.notes])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{'</td><td>'.join(cells)}</td></tr>"
            for name, *cells in self._rows()
        )
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{escape(self._title())}</caption>{rows}</table>{notes}"


def statistic(name: str, moments: Array) -> Any:
    """One of `COLUMNS` from the mean and central moments. It is ``inf`` where its moment is."""
    if name == "mean":
        return moments[0]
    with np.errstate(over="ignore"):
        fixed = moments[1].real < (_ROUNDING * moments[0].real) ** 2
    variance = np.where(fixed, 0, moments[1])
    if name == "variance":
        return variance
    order = {"sd": 2, "cv": 2, "skewness": 3, "kurtosis": 4}[name]
    with np.errstate(all="ignore"):
        if order == 2:
            value = np.sqrt(variance) / (moments[0] if name == "cv" else 1)
        elif order == 3:
            value = np.where(fixed, np.nan, moments[2] / variance / np.sqrt(variance))
        else:
            value = np.where(fixed, np.nan, moments[3] / variance / variance - 3)
    return np.where(np.isinf(moments[order - 1].real), np.inf, value)


def columns(moments: Array) -> dict[str, Array]:
    return {name: statistic(name, moments) for name in COLUMNS}


def raw_moment(moments: Array) -> Any:
    """``E[X**k]`` for the highest order given."""
    return np.inf if np.isinf(moments.real).any() else about(moments, 0.0)[-1]


@dataclass(frozen=True, repr=False, eq=False)
class Statistics(Result):
    """The moments of a lifetime total. One that does not exist is ``inf``."""

    _shown: ClassVar[tuple[str, ...]] = COLUMNS

    _moments: Array
    _more: Callable[[int], Array]
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    #: An estimate of the larger relative error in the mean and the variance.
    error: float = field(default=np.nan, kw_only=True)
    _tail: TailCheck | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", float(self.error))

    def _asked(self, name: str, value: Any) -> float:
        if self._tail is not None:
            self._tail.ask(name)
        return float(value)

    @property
    def _variance(self) -> float:
        variance, noise = float(self._moments[1]), _ROUNDING * float(self._moments[0])
        return 0.0 if variance < noise * noise else variance

    @property
    def mean(self) -> float:
        """The expectation."""
        return self._asked("mean", self._moments[0])

    @property
    def variance(self) -> float:
        """The variance between individuals."""
        return self._asked("variance", self._variance)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return self._asked("sd", self._variance**0.5)

    @property
    def cv(self) -> float:
        """The coefficient of variation, ``sd / mean``."""
        return self._asked("cv", statistic("cv", self._moments))

    @property
    def skewness(self) -> float:
        """The third central moment over ``sd ** 3``."""
        return self._asked("skewness", statistic("skewness", self._moments))

    @property
    def kurtosis(self) -> float:
        """The excess kurtosis, which is 0 for a normal distribution."""
        return self._asked("kurtosis", statistic("kurtosis", self._moments))

    def moment(self, k: int, *, central: bool = False) -> float:
        """The k-th moment about zero, or about the mean."""
        k = count(k, "The order of a moment", least=0, most=MAX_ORDER)
        central = flag(central, "central")
        if k == 0 or (central and k == 1):
            return float(k == 0)
        known = k <= len(self._moments) and not np.isnan(self._moments[k - 1])
        moments = self._moments[:k] if known else self._more(k)
        like = ("mean", "variance", "skewness", "kurtosis")[min(k, 4) - 1]
        return self._asked(like, moments[-1] if central else raw_moment(moments))
