"""`Design`: formulas, and the individuals to whom they are applied."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.models.parameters import ByValue
from lifechain.models.regression.formulas import Formula


@dataclass(frozen=True, eq=False)
class Design(ByValue):
    """`frame` holds the covariates that the formulas read, and `weights` each row's share.

    `matrices` has for each formula a row a term, and a column for each row of the frame. The
    formulas took their levels, centres and knots from `source`.
    """

    formulas: dict[str, Formula]
    frame: pd.DataFrame
    weights: Array
    matrices: dict[str, Array]
    source: pd.DataFrame

    @classmethod
    def of(cls, texts: Mapping[str, str], frame: pd.DataFrame, weights: Array) -> Design:
        formulas = {key: Formula(text, frame) for key, text in texts.items()}
        for formula in formulas.values():
            formula.require_independent_terms()
        used = dict.fromkeys(name for own in formulas.values() for name in own.covariates)
        matrices = {key: own.matrix for key, own in formulas.items()}
        frame = frame[list(used)].reset_index(drop=True)
        return cls(formulas, frame, weights, matrices, frame)

    @property
    def texts(self) -> dict[str, str]:
        return {key: formula.text for key, formula in self.formulas.items()}

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The key and the term of each coefficient."""
        return [(key, term) for key, own in self.formulas.items() for term in own.terms]

    def on(self, frame: pd.DataFrame, weights: Array) -> Design:
        """The same terms, with the same levels and centres, for other individuals."""
        frame = frame[self.frame.columns].reset_index(drop=True)
        matrices = {key: own.encode(frame) for key, own in self.formulas.items()}
        return Design(self.formulas, frame, weights, matrices, self.source)

    def of_rows(self, rows: Array, weights: Array | None = None) -> Design:
        matrices = {key: matrix[:, rows] for key, matrix in self.matrices.items()}
        weights = self.weights[rows] if weights is None else weights
        return Design(self.formulas, self.frame.iloc[rows], weights, matrices, self.source)

    @cached_property
    def patterns(self) -> Array:
        """For each row, the rank of its combination of covariates."""
        if len(self.frame) == 1:
            return np.zeros(1, int)
        return self.frame.groupby(list(self.frame), observed=True).ngroup().to_numpy()

    @cached_property
    def distinct(self) -> Design:
        """One row for each of the `patterns`, with the weight of all."""
        first = np.unique(self.patterns, return_index=True)[1]
        return self.of_rows(first, np.bincount(self.patterns, self.weights))

    def has_at_most(self, patterns: int) -> bool:
        head = self.frame.head(10 * patterns)  # enough to tell, where a covariate is continuous
        return head.nunique().max() <= patterns and len(self.distinct.weights) <= patterns

    def thinned(self, size: int) -> Design:
        """At most `size` rows that stand for all: a systematic sample, by weight."""
        if self.has_at_most(size):
            return self.distinct
        marks = (np.arange(size) + np.random.default_rng(0).random(size)) / size
        total = np.cumsum(self.weights)
        return self.of_rows(np.searchsorted(total, marks * total[-1]), np.ones(size))

    def _key(self) -> Hashable:
        return self._digest

    @cached_property
    def _digest(self) -> Hashable:
        rows = pd.util.hash_pandas_object(self.frame, index=False).to_numpy()
        arrays = (rows, self.weights, *self.matrices.values())
        return (*self.texts.items(), *self.terms, *(hash(own.tobytes()) for own in arrays))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_digest"}
