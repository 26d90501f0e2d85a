"""The estimation behind `LifeTable.close` and `LifeTable.intervals`.

It needs the fitter and the sensitivities, which themselves need life tables. So a table calls what
is registered here, and `lifechain.fitting.tables` registers it.
"""

from collections.abc import Callable
from typing import Any, Literal

ESTIMATORS: dict[Literal["close", "intervals"], Callable[..., Any]] = {}
