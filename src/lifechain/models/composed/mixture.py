"""`Mixture`: a cohort made of groups, each with a model of its own."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from lifechain.arrays import LOG_ZERO, Array, normalised, shape_of, times
from lifechain.chain.axes import from_labels
from lifechain.chain.chain import Chain, ProcessOrMatrix, mixed
from lifechain.chain.lifetime import Sampler
from lifechain.chain.request import Request
from lifechain.errors import InputError, listing, quoted
from lifechain.models.marks import from_groups
from lifechain.models.model import Model, as_given, as_model, form_since
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import (
    UNKNOWN,
    WEIGHT,
    ByValue,
    Domain,
    checked,
    guesses_by_path,
    log_of_weights,
    scaled_to_one,
)

#: Guesses at a small group: its lifespan, the slope of its hazard and its size, against the rest.
_SMALL_GROUPS = (
    *((clock, 1.0, 0.05) for clock in (0.08, 0.3, 0.6)),
    *((clock, 3.0, 0.15) for clock in (0.75, 1.15)),
    (1.5, 1.0, 0.05),
    (1.0, 0.3, 0.2),
)


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(ByValue, Model):
    """A cohort made of groups. Each keeps its own axes, and causes of one name are one cause.

    A parameter is named after its group, as ``women_a`` or ``group0_a``, and a weight as
    ``weight_women``. Life starts at the latest of the groups' first ages.

    Parameters
    ----------
    parts
        Models or chains: a list, or a mapping by label.
    weights
        The groups' relative sizes at the first age, as a list or a mapping by label. Leave them
        out for `fit` to estimate.
    by
        The name of the axis of groups. For labels that are tuples, a name for each place.

    Examples
    --------
    >>> import lifechain as lc
    >>> both = lc.Mixture({"frail": lc.Constant(0.5), "robust": lc.Constant(0.1)}, [1, 1])
    >>> split = lc.decompose(both, by="group")
    >>> round(split.between, 6), round(split.within, 6)
    (16.0, 52.0)
    """

    parts: Any
    weights: Any = UNKNOWN
    _: KW_ONLY
    by: str | tuple[str, ...] = "group"

    def __post_init__(self) -> None:
        given = self.parts
        listed = isinstance(given, list | tuple)
        if not (listed or hasattr(given, "items")) or not len(given):
            raise InputError(f"parts is {given!r}. Pass a list of models, or a mapping to them.")
        parts = {
            label: as_given(part) for label, part in (enumerate(given) if listed else given.items())
        }
        for label, part in parts.items():
            if not isinstance(part, Model | Chain):
                remedy = (
                    "Pass its .life_table()."
                    if hasattr(part, "life_table")
                    else "Pass a model or a chain."
                )
                raise InputError(f"The part {quoted(label)} is {part!r}. {remedy}")
        object.__setattr__(self, "parts", tuple(parts.values()) if listed else parts)
        object.__setattr__(self, "by", _read_by(self.by, list(parts)))
        object.__setattr__(self, "weights", _read_weights(self.weights, list(parts)))
        if len(set(self._prefixes().values())) < len(parts):
            raise InputError("Two groups would give their parameters one name. Rename one.")

    def __repr__(self) -> str:
        by = "" if self.by == "group" else f", by={self.by!r}"
        parts = self.parts if isinstance(self.parts, dict) else list(self.parts)
        return f"Mixture({parts!r}, {list(self.weights)!r}{by})"

    def _key(self) -> Hashable:
        return (*self._labels, *self._inner(), self.weights, self.by)

    @property
    def _labels(self) -> list[Hashable]:
        return list(self.parts if isinstance(self.parts, dict) else range(len(self.parts)))

    def _parts(self) -> dict[Any, Any]:
        parts = self.parts.values() if isinstance(self.parts, dict) else self.parts
        return dict(enumerate(map(as_model, parts)))

    def _prefixes(self) -> dict[Any, str]:
        def word(axis: str, label: Any) -> str:
            return label if isinstance(label, str) else f"{axis}{label}"

        if isinstance(self.by, str):
            return {k: word(self.by, label) for k, label in enumerate(self._labels)}
        return {k: "_".join(map(word, self.by, label)) for k, label in enumerate(self._labels)}  # type: ignore[call-overload]

    def _own(self) -> dict[str, tuple[Any, Domain]]:
        return {f"weight_{name}": (self.weights[k], WEIGHT) for k, name in self._prefixes().items()}

    def _with(self, changes: dict[Any, Any]) -> Self:
        parts: Any = [changes.get(k, part) for k, part in self._parts().items()]
        if isinstance(self.parts, dict):
            parts = dict(zip(self.parts, parts, strict=True))
        weights = [changes.get(name, value) for name, (value, _) in self._own().items()]
        fields = {"parts": parts, "weights": weights, "by": self.by}
        return type(self)(**{name: changes.get(name, value) for name, value in fields.items()})

    def _guesses(self, seen: Outline) -> Guesses:
        """Groups that start alike would never separate, so each gets a clock of its own.

        The best fit often has a small group, very frail or very robust, so many are tried.
        """
        count, rng = len(self.parts), np.random.default_rng(0)
        steps, even = np.arange(count) / max(count - 1, 1) - 0.7, np.ones(count)
        plans = [(spread**steps, even, even) for spread in (1.3, 3.0)]
        for clock, steeper, share in _SMALL_GROUPS if count > 1 else ():
            rest = 1.5 ** (np.arange(count - 1) - (count - 2) / 2), even[1:], even[1:] / (count - 1)
            plans.append(tuple(map(np.append, (clock, steeper, share), rest)))  # type: ignore[arg-type]
        for _ in range(8 * min(count - 2, 4)):
            clocks = np.sort(rng.uniform(0.05, 1.3, count))
            plans.append((clocks, rng.uniform(0.7, 2.5, count), clocks**2))
        rows = []
        for clocks, slopes, shares in plans:
            row: dict[Any, float] = dict(zip(self._own(), shares / shares.sum(), strict=True))
            for k, part in self._parts().items():
                own = seen.stretched(clocks[k]).steeper(slopes[k])
                row |= {(k, *path): value for path, value in guesses_by_path(part, own)[0].items()}
            rows.append(row)
        return rows

    def _sampler(self, **options: Any) -> Sampler | None:
        """Its chain draws lives, unless the options ask for the groups' own simulators."""
        draws = self._samplers_of(self._inner(), options) if options else []
        return partial(from_groups, draws, np.array(self.weights)) if draws else None

    def _beside_others(self) -> Model | None:
        return self._parts_beside_others()

    def _scales_with_parts(self, time: bool) -> bool:
        return True

    def _notes(self) -> tuple[str, ...]:
        if len({part._first_age for part in self._inner()}) == 1:
            return ()
        return (f"The groups start at different ages. Weights are those at {self._first_age:g}.",)

    def _refines(self, request: Request) -> bool:
        return any(part._refines(request) for part in self._inner())

    def _grid(self, request: Request) -> Any:
        request = request._replace(reach=max(request.reach, self._first_age))
        return [part._grid(request) for part in self._inner()]

    def _discretise(self, grid: Any) -> ProcessOrMatrix:
        sources = [part._discretise(own) for part, own in zip(self._inner(), grid, strict=True)]
        if isinstance(self.by, str):
            index = pd.Index(self._labels, name=self.by, tupleize_cols=False)
        else:
            index = pd.MultiIndex.from_tuples(self._labels, names=self.by)
        return mixed(sources, log_of_weights(self.weights), from_labels(index, len(sources)))

    def _without(self, cause: Hashable) -> Model | None:
        changes = {}
        for k, part in self._parts().items():
            if cause in (causes := part.chain().causes):
                if len(causes) == 1:
                    raise InputError(
                        f"{quoted(cause)} is the only cause of death in the group "
                        f"{quoted(self._labels[k])}. Without it nobody there dies."
                    )
                changes[k] = part._without(cause)
        return None if None in changes.values() else self._with(changes)

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        forms = [form_since(part, ages, self._first_age) for part in self._inner()]
        if any(form is None for form in forms):
            return None
        logs, hazards = np.transpose(forms, (1, 2, 0))  # type: ignore[arg-type]
        log_weights = log_of_weights(self.weights)
        alive = np.where(logs.real > LOG_ZERO, logs, LOG_ZERO)
        log_survival, shares = normalised(log_weights - normalised(log_weights)[0] + alive)
        return log_survival, times(hazards, shares).sum(axis=1)


def axis_names(covariates: Iterable[str]) -> list[str]:
    """For the groups that covariates make. A name that has another meaning gains ``_group``."""
    taken = ("age", "cause", "within", "frailty")
    return [f"{name}_group" if name in taken else name for name in covariates]


def _read_by(by: Any, labels: list[Any]) -> str | tuple[str, ...]:
    names = tuple(by) if isinstance(by, list | tuple) else (by,)
    taken = {"age", "cause", "within"}
    if not all(isinstance(name, str) for name in names) or len(set(names) - taken) < max(
        len(names), 1
    ):
        raise InputError(f"by is {by!r}. Name each axis once, other than {listing(sorted(taken))}.")
    for label in () if isinstance(by, str) else labels:
        if not isinstance(label, tuple) or len(label) != len(names):
            raise InputError(
                f"The label {quoted(label)} needs a value for each of {listing(names)}."
            )
    return by if isinstance(by, str) else names


def _read_weights(weights: Any, labels: list[Any]) -> tuple[Any, ...]:
    if weights is UNKNOWN:
        weights = [UNKNOWN] * len(labels)
    elif hasattr(weights, "items") and not isinstance(
        getattr(weights, "index", None), pd.RangeIndex
    ):
        given = dict(weights.items())
        if odd := given.keys() ^ set(labels):
            raise InputError(
                f"The weights and the parts differ in {listing(odd)}. Label them alike."
            )
        weights = [given[label] for label in labels]
    if shape_of(weights, "weights") != (len(labels),):
        raise InputError(f"weights is {weights!r}. Give one for each of the {len(labels)} parts.")
    pairs = zip(weights, labels, strict=True)
    shares = [checked(value, WEIGHT, f"The weight of {quoted(label)}") for value, label in pairs]
    if not any(shares):
        raise InputError("Every weight is 0. Give at least one part a positive weight.")
    return scaled_to_one(shares)
