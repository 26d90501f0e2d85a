"""Settle by their values what symbols mean: lx or Lx, dx or Dx, ex or Ex, px or Px, and ax."""

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import quoted
from lifechain.io.detect.meaning.vocabulary import Name
from lifechain.io.options import Unsettled


class Measure(NamedTuple):
    """A column's numbers, which have been divided by `per`."""

    heading: str
    name: Name
    values: Array
    per: float = 1


def by_role(measures: list[Measure], ages: Array) -> dict[str, Measure]:
    """One column for each role. Letter case is a hint only, since spreadsheets change it."""
    widths = ages[1:] - ages[:-1]
    found: dict[str, list[Measure]] = {letter: [] for letter in "ldeamp"}
    others: list[Measure] = []
    for measure in measures:
        found.get(measure.name.letter.lower(), others).append(measure)
    settled = [(measure.name.role, measure) for measure in others]
    settled += _survivors(found["l"], widths)
    counts = not found["l"] and (found["d"] or any(role == "deaths" for role, _ in settled))
    settled += [("exposure" if counts and np.nanmax(m.values) > 1 else "px", m) for m in found["p"]]
    roles = {role for role, _ in settled}
    has_deaths, tabled = found["d"] or "deaths" in roles, roles & {"qx", "px", "lx"}
    for measure in found["e"]:
        capital = measure.name.letter == "E" and not tabled and "mx" not in roles and not found["m"]
        counted = has_deaths and (capital or not _could_be_expectancy(measure.values, ages))
        settled.append(("exposure" if counted else "ex", measure))
    settled += _deaths(found["d"], dict(settled))
    annuities = [m for m in found["a"] if _mostly_above(m.values[:-1], widths)]
    mixed_case = any(m.name.letter.islower() for m in measures)
    if not (annuities and tabled):  # beside an annuity, A(x) is an insurance
        settled += [("ax", m) for m in found["a"] if m.name.letter == "a" or not mixed_case]
    commutation = [m for m in found["m"] if tabled and _mostly_above(m.values, 10)]
    settled += [("mx", m) for m in found["m"] if not any(m is other for other in commutation)]
    chosen: dict[str, Measure] = {}
    for role, measure in sorted(settled, key=lambda pair: pair[1].name.rank):
        other = chosen.setdefault(role, measure)
        if other is not measure and not np.array_equal(
            other.values, measure.values, equal_nan=True
        ):
            raise Unsettled(
                f"Both {quoted(other.heading)} and {quoted(measure.heading)} read as {role}, and "
                "they differ.",
                ({"columns": {role: m.heading}} for m in (other, measure)),
                "Head each with its sex or group, or remove one.",
            )
    return chosen


def _mostly_above(values: Array, bound: float | Array) -> bool:
    return bool(np.count_nonzero(values > bound) > np.count_nonzero(values <= bound))


def _survivors(found: list[Measure], widths: Array) -> list[tuple[str, Measure]]:
    if len(found) == 2 and found[0].name.letter == found[1].name.letter:

        def fit(lx: Measure, lived: Measure) -> int:
            mean = lived.values[:-1] / widths
            return int(((mean <= lx.values[:-1]) & (mean >= lx.values[1:])).sum())

        first, second = found if fit(*found) >= fit(*found[::-1]) else found[::-1]
        return [("lx", first), ("Lx", second)]
    if len(found) == 1 and found[0].values[0] in 10.0 ** np.arange(8):  # a radix
        return [("lx", found[0])]
    return [(measure.name.role, measure) for measure in found]


def _could_be_expectancy(values: Array, ages: Array) -> bool:
    """Remaining life cannot fall faster than time passes, nor dwarf the table's ages."""
    falls = values[:-1] - values[1:] > 1.1 * (ages[1:] - ages[:-1]) + 0.2
    return not np.count_nonzero(falls) and not np.count_nonzero(values >= 3 * ages[-1] + 100)


def _deaths(found: list[Measure], others: dict[str, Measure]) -> list[tuple[str, Measure]]:
    counted = "exposure" in others and "deaths" not in others
    if len(found) == 2 and "lx" in others:
        fall = -np.diff(others["lx"].values)
        own, other = sorted(found, key=lambda m: np.nansum(np.abs(m.values[:-1] - fall)))
        return [("dx", own), *([("deaths", other)] if counted else [])]
    capitals = {m.name.letter for m in found} == {"D"}
    if capitals and "lx" in others and not counted:
        lx, values = others["lx"].values, found[0].values
        if np.nansum(values) > 1.5 * lx[0]:  # the actuary's discounted survivors
            return []

    def is_count(measure: Measure) -> bool:
        if measure.name.letter == "D":
            return counted or not others
        return counted and len(found) == 1 and "lx" not in others

    return [("deaths" if is_count(measure) else "dx", measure) for measure in found]
