"""Complete a life table from whichever columns were given. What is given comes before any rule."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.data.tables.tails import trend_of
from lifechain.data.tables.within_interval import mean_of
from lifechain.errors import DataWarning, InputError, warn

# Andreev and Kingkade's (2015) a0 for human infants, as in the Human Mortality Database's version 6
# protocol: up to each m0, an intercept and a slope.
_INFANT = {
    "female": [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)],
    "male": [(0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)],
}

#: What the data say about those who reach the last interval. ``observed``: when all of them die.
#: ``open``: how long they live on average. ``rate``: a death rate, which may be that of all later
#: ages or of one more interval. ``assumed``: neither. ``no_deaths``: none of them was seen to die.
#: ``law``: they are the few left by a law that continued the table.
Closure: TypeAlias = Literal["observed", "open", "rate", "assumed", "no_deaths", "law"]


class Completed(NamedTuple):
    """The last qx is 1. Its interval ends at `end`; if that is ``inf``, at a constant hazard."""

    qx: Array
    ax: Array
    end: float
    notes: tuple[str, ...]
    closure: Closure = "observed"


def complete(ages: Array, given: dict[str, Array], sex: str | None, last: str | None) -> Completed:
    after = 2 * ages[-1] - ages[-2] if len(ages) > 1 else ages[-1] + 1
    widths = np.concatenate([ages[1:], [after]]) - ages
    source, values = _mortality(widths, given)
    ax = _given_ax(ages, widths, given)
    known = _rows_known(ages, widths, source, values, np.isnan(given[source]))
    notes = []
    if source == "mx":
        ax = np.where(np.isnan(ax), _ax_by_rule(ages, widths, values, sex, from_rates=True), ax)
        qx = _chance(ages[:known], widths, values, ax)
    else:
        qx = values[:known].copy()
        if np.isnan(ax).any():
            with np.errstate(divide="ignore", over="ignore"):
                rates = -np.log1p(-values) / widths
            ax = np.where(np.isnan(ax), _ax_by_rule(ages, widths, rates, sex, from_rates=False), ax)
    if (qx[: len(ages) - 1] == 1).any():  # nobody reaches the rows after it
        rows = int(np.argmax(qx == 1)) + 1
        return Completed(qx[:rows], ax[:rows], float(ages[rows]), ())

    if known < len(ages) and not (source == "lx" and known == len(ages) - 1):
        notes.append(f"Data are missing from age {ages[known]:g}, so the table closes before it.")
        warn(notes[-1], DataWarning)
    elif known < len(ages):  # survivors to the last age are known, but not their fate
        known, qx = len(ages), np.append(qx, np.nan)
    reached = ages[:known], widths[:known], qx
    left, end, note, closure = _close(*reached, given, last, known == len(ages))
    if closure not in ("observed", "open") and (pooled := _steadier_rate(*reached, left)):
        left, closure = 1 / pooled, "no_deaths" if closure == "no_deaths" else "assumed"
        note = (
            f"The table was closed at {ages[known - 1]:g} at a hazard of {pooled:.4g}, the median "
            "of the last ten intervals, since its last rate rests on few lives and is far lower."
        )
    ax = ax[:known].copy()
    qx[-1], ax[-1] = 1.0, left
    return Completed(qx, ax, end, (*notes, note), closure)


def _mortality(widths: Array, given: dict[str, Array]) -> tuple[str, Array]:
    """The column that best states mortality, as rates or else as chances of death."""
    for name in ("qx", "mx"):
        if name in given:
            return name, given[name]
    if "px" in given:
        return "px", 1 - given["px"]
    if "lx" in given:
        lx = given["lx"]
        return "lx", ratio(lx - np.append(lx[1:], np.nan), lx, np.nan)
    if "dx" in given:
        return "dx", ratio(given["dx"], np.nancumsum(given["dx"][::-1])[::-1], np.nan)
    ex, ax = given["ex"], given.get("ax", np.nan)
    lived = np.where(np.isnan(ax), widths / 2, ax)
    chances = 1 - (ex - lived) / (widths - lived + np.append(ex[1:], np.nan))
    if (chances < -0.01).any() or (chances > 1).any():
        row = int(np.argmax((chances < -0.01) | (chances > 1)))
        raise InputError(f"No mortality gives an ex of {ex[row]:g} and then {ex[row + 1]:g}.")
    return "ex", np.append(np.maximum(chances[:-1], 0), 1.0)


def _rows_known(ages: Array, widths: Array, source: str, values: Array, gaps: Array) -> int:
    """The rows before the first gap. A gap is refused while many are still alive."""
    missing = np.isnan(values)
    if not np.count_nonzero(missing | gaps):
        return len(values)
    known = int(missing.argmax()) if missing.any() else len(values)
    gap = int(gaps.argmax()) if gaps.any() else known  # a missing lx also takes the qx before it
    if gap == 0:
        raise InputError(
            f"{source} is missing at the first age, {ages[0]:g}. Fill it in or drop it."
        )
    before = values[:known]
    alive = np.exp(-before @ widths[:known]) if source == "mx" else np.prod(1 - before)
    if not known or (not missing[known:].all() and alive > 0.01):
        raise InputError(
            f"{source} is missing at age {ages[gap]:g}, when {alive:.0%} are still alive, but "
            "given at later ages. Fill it in, or end the table there."
        )
    return known


def _given_ax(ages: Array, widths: Array, given: dict[str, Array]) -> Array:
    """ax as given, or as implied by person-years where their rounding allows. NaN elsewhere."""
    ax = given["ax"] if "ax" in given else np.full(len(ages), np.nan)
    if (wrong := (ax[:-1] > widths[:-1]).nonzero()[0]).size:
        raise InputError(
            f"ax at age {ages[wrong[0]]:g} is {ax[wrong[0]]:g}, longer than the interval of "
            f"{widths[wrong[0]]:g}. It is the time lived in the interval by those who die in it."
        )
    if "lx" in given and ("Lx" in given or "Tx" in given) and np.isnan(ax).any():
        lx = given["lx"]
        lived = given["Lx"] if "Lx" in given else -np.diff(given["Tx"], append=0)
        later = np.append(lx[1:], np.nan)
        implied = ratio(lived - widths * later, lx - later, np.nan)
        enough = lx - later > min(1e-3 * lx[0], 100 * max(last_digit(lx), last_digit(lived)))
        ax = np.where(np.isnan(ax) & enough & (implied > 0) & (implied < widths), implied, ax)
    return ax


def last_digit(values: Array) -> float:
    """The unit to which a column seems to have been rounded."""
    known = values[(values > 0) & (values < np.inf)]
    if not len(known):
        return 0.0
    value = float(known[len(known) // 2])  # one value rules out most units cheaply
    for digits in range(10):
        scale = 10.0**digits
        if abs((x := value * scale) - (x + 0.5) // 1) <= 1e-12 * x:
            scaled = known * scale
            off = scaled - np.rint(scaled)
            if not (np.count_nonzero(off) and np.count_nonzero(np.abs(off) > 1e-12 * scaled)):
                return 10.0**-digits
    return 1e-10


def _ax_by_rule(
    ages: Array, widths: Array, rates: Array, sex: str | None, *, from_rates: bool
) -> Array:
    """The midpoint for single years; for wider intervals, Greville's allowance for the trend.

    Where a rate is so high that these would give a qx near or above 1, they fade into the ax of a
    constant hazard.
    """
    pressure = np.where(np.isfinite(rates), rates * widths, 0)
    trend = np.zeros(len(ages))
    with np.errstate(all="ignore"):
        middles = ages + widths / 2
        trend[1:-1] = np.log(rates[2:] / rates[:-2]) / (middles[2:] - middles[:-2])
    trend = np.clip(np.where(np.isfinite(trend), trend * widths, 0), -2.5, 2.5)
    single = widths <= 1
    fade = np.clip(2 - pressure, 0, 1)
    usual = np.where(single, 0.5, mean_of(pressure - trend))
    fraction = fade * usual + (1 - fade) * mean_of(pressure)
    ax = widths * (fraction if from_rates else np.where(single, 0.5, fraction))
    if sex is not None and ages[0] == 0 and widths[0] == 1 and len(ages) > 1:
        m0 = rates[0]
        for _ in range(1 if from_rates else 4):
            rules = [_INFANT[sex]] if sex in _INFANT else _INFANT.values()
            ax[0] = np.mean([next((a + b * m0 for top, a, b in r if m0 < top), 0.5) for r in rules])
            q0 = -np.expm1(-rates[0])
            m0 = q0 / (1 - (1 - ax[0]) * q0)
    return ax


def _chance(ages: Array, widths: Array, mx: Array, ax: Array) -> Array:
    widths, mx, ax = (column[: len(ages)] for column in (widths, mx, ax))
    qx = widths * mx / (1 + (widths - np.minimum(ax, widths)) * mx)
    if (wrong := np.flatnonzero(qx[:-1] > 1.02)).size:
        raise InputError(
            f"At age {ages[wrong[0]]:g}, mx = {mx[wrong[0]]:g} with ax = {ax[wrong[0]]:g} kills "
            "more than everyone. Correct one, or leave ax out."
        )
    return np.minimum(qx, 1.0)


def _close(
    ages: Array, widths: Array, qx: Array, given: dict[str, Array], last: str | None, whole: bool
) -> tuple[float, float, str, Closure]:
    """The life left at the last age, the end of its interval, and how that was decided."""
    row, age, width = len(ages) - 1, ages[-1], widths[-1]
    value = {name: float(column[row]) for name, column in given.items()}
    if last == "closed":
        lived = value["ax"] if value.get("ax", np.inf) <= width else width / 2
        return lived, age + width, f"Everyone alive at {age:g} dies by {age + width:g}.", "observed"
    everyone = whole and not (qx[-1] < 1 and {"qx", "px"} & set(given))
    person_years = value.get("Tx", value.get("Lx", np.nan) if everyone else np.nan)
    stated = [
        value.get("ex", np.nan),
        person_years / value["lx"] if value.get("lx", 0) > 0 else np.nan,
        value.get("ax", np.nan) if everyone and "mx" not in given else np.nan,
        1 / value["mx"] if value.get("mx", 0) > 0 else np.nan,
    ]
    for source, left in enumerate(stated):
        if left > 0:
            how = "its rate" if source == 3 else f"the hazard that leaves {left:.4g} to live"
            note = f"The last interval, {age:g} and over, is open, at {how}."
            if source < 3 or (whole and last == "open"):
                return left, np.inf, note, "open"
            return left, np.inf, note, "rate" if whole else "assumed"
    if qx[-1] == 1 and last is None:
        note = f"Everyone alive at {age:g} is taken to die by {age + width:g}, evenly."
        return width / 2, age + width, note, "assumed"
    if qx[-1] == 1 and (trend := trend_of(ages, qx)):
        note = (
            f"The last interval, {age:g} and over, is open. The rise of mortality before it leaves "
            f"{trend.expectancy:.4g} to live, at a hazard taken to be constant."
        )
        return trend.expectancy, np.inf, note, "assumed"
    usable = np.flatnonzero((qx > 0) & (qx < 1))
    if not len(usable):
        raise InputError(
            f"Nobody dies before the open interval at age {age:g}, so there is no hazard to close "
            "the table with. Give the last ex or mx."
        )
    basis = usable[-1]
    rate = given["mx"][basis] if "mx" in given else -np.log1p(-qx[basis]) / widths[basis]
    return (
        1 / rate,
        np.inf,
        f"The table was closed at {age:g} by holding the hazard of age {ages[basis]:g}, "
        f"{rate:.4g}, from then on.",
        "no_deaths" if qx[-2 if np.isnan(qx[-1]) else -1] == 0 else "assumed",
    )


def _steadier_rate(ages: Array, widths: Array, qx: Array, left: float) -> float | None:
    """The median of the last rates, where few are alive and the last rate is under half of it."""
    if len(ages) < 20 or left < widths[-1] or np.prod(1 - qx[:-1]) > 0.01:
        return None
    median = float(np.median(-np.log1p(-qx[-11:-1]) / widths[-11:-1]))
    return median if median * left > 2 else None
