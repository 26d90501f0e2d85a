"""Estimation on a life table's own terms: a law for its tail, and intervals from its counts."""

from lifechain.data.tables.estimators import ESTIMATORS
from lifechain.fitting.tables.closing import close
from lifechain.fitting.tables.intervals import intervals

ESTIMATORS.update({"close": close, "intervals": intervals})
