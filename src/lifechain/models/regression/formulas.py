"""`Formula`: from covariates to the columns of a model matrix, by formulaic."""

import re
from collections.abc import Iterator
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted, unknown
from lifechain.models.regression.expressions import covariates_in

_MOST_TERMS = 1000

#: The share of a term's variance, left by those before it, at which it adds nothing.
_COLLINEAR = 1e-11


def covariates_by_term(text: Any, frame: pd.DataFrame) -> list[list[str]]:
    """Parse and check a formula, without evaluating any of it."""
    return [
        list(dict.fromkeys(name for _, names in factors for name in names))
        for factors in _terms(text, frame)
    ]


class Formula:
    """A formula, with the levels, centres and knots that it found in `frame`.

    Attributes
    ----------
    terms
        The names of its columns, without the intercept.
    levels
        The values of each covariate that it treats as categories.
    matrix
        A row for each term, and a column for each row of `frame`.
    """

    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        self.text, terms = text, list(_terms(text, frame))
        factors = [factor for term in terms for factor in term]
        self.covariates = list(dict.fromkeys(name for _, names in factors for name in names))
        self.levels = {
            name: frame[name].unique().tolist()
            for code, names in factors
            for name in names
            if not _is_numeric(frame[name]) or re.match(rf"C\(`?{re.escape(name)}`?[,)]", code)
        }
        for name, levels in self.levels.items():
            if len(levels) == 1:
                raise InputError(
                    f"The covariate {quoted(name)} is {quoted(levels[0])} for everyone, so it "
                    "has no effect to estimate. Leave it out."
                )
        sizes = (
            np.prod([len(self.levels.get(name, "1")) for _, names in term for name in names])
            for term in terms
        )
        if (size := sum(sizes)) > _MOST_TERMS:
            raise InputError(
                f"{quoted(text)} has about {size:,.0f} terms, and the limit is {_MOST_TERMS:,}. "
                "For a covariate with many levels, use shared or cluster."
            )
        made = self._evaluate(_parsed(text), frame)
        self._spec, self.terms = made.model_spec, list(made.model_spec.column_names[1:])
        self.matrix = self._checked(made, frame)

    def encode(self, frame: pd.DataFrame) -> Array:
        """The `matrix` of other individuals."""
        for name in self.covariates:
            if name in self.levels:
                for value in frame[name][~frame[name].isin(self.levels[name])].head(1):
                    raise unknown(f"{name} level", value, sorted(self.levels[name], key=str))
            elif not _is_numeric(frame[name]):
                raise InputError(f"{quoted(name)} is {frame[name].iloc[0]!r}. Pass a number.")
        return self._checked(self._evaluate(self._spec, frame), frame)

    def require_independent_terms(self) -> None:
        """Eliminate the terms in order, as in Cholesky's method, until one has nothing left."""
        means = self.matrix.mean(axis=1)
        centred = self.matrix - means[:, None]
        spreads = np.sqrt(np.diag(gram := centred @ centred.T))
        for same in np.flatnonzero(spreads <= 1e-13 * np.abs(means) * centred.shape[1] ** 0.5):
            raise InputError(
                f"The term {quoted(self.terms[same])} of {quoted(self.text)} is the same for "
                "everyone, so it has no effect to estimate. Leave it out, or merge empty groups."
            )
        left = (gram := gram / np.outer(spreads, spreads)).copy()
        for k, term in enumerate(self.terms):
            if left[k, k] < _COLLINEAR:
                parts = np.flatnonzero(np.abs(np.linalg.solve(gram[:k, :k], gram[:k, k])) > 1e-6)
                raise InputError(
                    f"The term {quoted(term)} of {quoted(self.text)} is collinear with "
                    f"{listing(self.terms[j] for j in parts)}. Leave one of them out."
                )
            left[k:, k:] -= np.outer(left[k:, k], left[k:, k] / left[k, k])

    def _evaluate(self, source: Any, frame: pd.DataFrame) -> Any:
        columns = {name: _plain(frame[name]) for name in self.covariates}
        try:
            with np.errstate(all="ignore"):
                data = pd.DataFrame(columns, frame.index, copy=False)
                return source.get_model_matrix(data, context={}, na_action="ignore")
        except Exception as error:  # formulaic passes on whatever a transform raises
            raise InputError(f"Cannot evaluate the formula {quoted(self.text)}: {error}") from None

    def _checked(self, made: Any, frame: pd.DataFrame) -> Array:
        matrix = np.ascontiguousarray(np.asarray(made, float).T[1:])
        if not np.isfinite(matrix).all():
            term, row = np.argwhere(~np.isfinite(matrix))[0]
            where = " and ".join(f"{name} is {frame[name].iloc[row]}" for name in self.covariates)
            raise InputError(
                f"The term {quoted(self.terms[term])} is {matrix[term, row]} where {where}. "
                "Correct the value or change the formula."
            )
        return matrix


@lru_cache(32)
def _parsed(text: str) -> Any:
    import formulaic

    try:
        _require_modest(formulaic.parser.DefaultFormulaParser().get_ast(text), text)
        parsed = formulaic.Formula(text.strip().removeprefix("~"))
    except InputError:
        raise
    except Exception as error:  # the parser raises Python's errors as well as its own
        reason = str(error).partition("\n")[0]
        raise InputError(f"Cannot read the formula {quoted(text)}: {reason}") from None
    if not isinstance(parsed, formulaic.SimpleFormula) or "1" not in map(str, parsed):
        raise InputError(
            f"The formula {quoted(text)} must be a right-hand side that keeps its intercept, such "
            "as 'diet + sex'. The model's own parameter is the intercept."
        )
    return parsed


def _require_modest(node: Any, text: str) -> int:
    """A bound on the terms under a node. formulaic would write them all out, however many."""
    if not hasattr(node, "operator"):
        return 1
    sizes, symbol = [_require_modest(own, text) for own in node.args], node.operator.symbol
    size = sum(sizes)
    if symbol in ("**", "^"):
        power = getattr(node.args[1], "token", "")
        size = max(sizes[0], 2) ** min(int(power) if power.isdigit() else 1, 20)
    elif symbol in ("*", ":"):
        size = prod(sizes) + size * (symbol == "*")
    if size > 20 * _MOST_TERMS:
        raise InputError(f"{quoted(text)} has too many interactions. Name only those you need.")
    return size


def _terms(text: Any, frame: pd.DataFrame) -> Iterator[list[tuple[str, list[str]]]]:
    """For each term, each factor's code and the covariates that it reads."""
    if not isinstance(text, str):
        raise InputError(f"A formula is {text!r}. Pass text, such as 'diet + sex'.")
    numeric = {name: _is_numeric(column) for name, column in frame.items()}
    for term in _parsed(text):
        factors = []
        for factor in term.factors:
            if factor.eval_method.value == "lookup":
                if factor.expr not in numeric:
                    raise unknown("covariate", factor.expr, numeric)
                factors.append((factor.expr, [factor.expr]))
            else:
                factors.append((factor.expr, covariates_in(factor.expr, numeric)))
        yield factors


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def _plain(column: pd.Series) -> Any:
    """NumPy's numbers, or categories that all occur."""
    if column.dtype == "category":
        return column.cat.remove_unused_categories()
    if not _is_numeric(column):
        return column.astype(object)
    return column.to_numpy(getattr(column.dtype, "numpy_dtype", None))
