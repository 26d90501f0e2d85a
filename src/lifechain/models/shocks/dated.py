"""What models share when mortality changes with the calendar year."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

import numpy as np

from lifechain.arrays import number
from lifechain.errors import InputError, choice
from lifechain.models.model import Model

Reading = Literal["frozen", "cohort", "cross_section"]
_READINGS = ("frozen", "cohort", "cross_section")


@dataclass(frozen=True, repr=False)
class Dated(Model):
    """`year` and `base_year` are settings: a fit never estimates them."""

    _: KW_ONLY
    year: float | None = None
    base_year: int | float = 0
    reading: Reading = "frozen"

    def __post_init__(self) -> None:
        super().__post_init__()
        name = type(self).__name__
        choice("reading", self.reading, _READINGS)
        for setting in ("base_year", "year")[: 1 if self.year is None else 2]:
            value = number(getattr(self, setting), f"{name}'s {setting}")
            object.__setattr__(self, setting, int(value) if value.is_integer() else value)

    def __repr__(self) -> str:
        shown = sorted(fields(self), key=lambda f: (bool(f.kw_only), f.name in _SETTINGS))
        values = ((field, getattr(self, field.name)) for field in shown)
        given = [f"{f.name}={v!r}" for f, v in values if not f.kw_only or v != f.default]
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def _elapsed(self) -> float:
        return 0.0 if self.year is None else float(self.year - self.base_year)

    @property
    def _pace(self) -> float:
        return float(self.reading != "frozen")

    @property
    def _calendar(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

    def _fall(self, name: str) -> Any:
        """The factor that a trend has brought by `year`."""
        trend = getattr(self, name)
        if abs(np.real(trend) * self._elapsed) > 400:
            raise InputError(
                f"{type(self).__name__}'s {name} of {np.real(trend):g} overflows in the "
                f"{self._elapsed:g} years from base_year to year. Pass a nearer base_year."
            )
        return np.exp(-trend * self._elapsed).item()


_SETTINGS = ("year", "base_year", "reading")

CROSS_SECTION = (
    "In a cross-section each age comes from its own cohort. Statistics are those of the period "
    "life table, which has no classes: to see heterogeneity, use reading='cohort'."
)
