"""Replace a life table's last interval by a law that is fitted to the ages before it."""

from typing import Any

import numpy as np

from lifechain.analysis.lifetime.curves import survival
from lifechain.arrays import Array, log
from lifechain.data.tables.life_table import LifeTable, changed, gives_expectancy, with_last_rows
from lifechain.data.tables.tails import continued
from lifechain.errors import InputError
from lifechain.fitting.estimation import fit
from lifechain.models.access import closed_form, model_name
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN


def close(table: LifeTable, law: Any, ages: Any) -> LifeTable:
    if not isinstance(law, Model):
        raise InputError(f"law is {law!r:.80}. Pass a model to fit, such as Kannisto().")
    last, how = float(table.ages[-1]), ""
    if table.closure in ("observed", "law"):
        why = "a law continues it" if table.closure == "law" else "it follows its cohort to the end"
        raise InputError(
            f"{table!r} is closed already: {why}. Use it as it is, or close a table that stops "
            "earlier."
        )
    if free := list(law.parameters.values()).count(UNKNOWN):
        # The law is to give the shape alone, and of all causes together.
        plain = changed(table, closure="assumed", cause_names=(), cause_shares=None)
        best = fit(law, plain, _last_ages(table, free) if ages is None else ages)
        law, how = best.model, f", fitted from age {(best.ages or table.ages)[0]:g}"

    def cumulative(times: Array) -> Array:
        at = last + np.append(0, times)
        form = closed_form(law, at)
        logs = log(survival(law, at)) if form is None else form[0]
        return logs[0] - logs[1:]

    expectancy = None if gives_expectancy(table) is False else float(table.ax[-1])
    width = float(np.diff(table.ages[-2:]).min(initial=1))
    times, qx, ax = continued(cumulative, width, expectancy)
    kept = f", and adjusted to leave {expectancy:.4g} to live" if expectancy else ""
    interval = f"The last interval, which {table.lx[-1]:.1%} reach at age {last:g},"
    note = f"{interval} was then replaced by {model_name(law)}{how}{kept}."
    return with_last_rows(table, times, qx, ax, note)


def _last_ages(table: LifeTable, parameters: int) -> tuple[float, None]:
    """The last eighth, or as many intervals with deaths as leave one to spare."""
    dying = table.ages[:-1][table.qx[:-1] > 0]
    if len(dying) < parameters:
        raise InputError(
            f"The law has {parameters} unknown parameters, but only {len(dying)} closed intervals "
            "have deaths. Give some parameters, or choose a simpler law."
        )
    eighth = table.ages[table.ages >= table.ages[-1] - np.ptp(table.ages) / 8][0]
    return float(min(eighth, dying[-parameters - 1 :][0])), None
