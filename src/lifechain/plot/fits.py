"""The residuals and coefficients of a fit, and a parameter across many fits."""

import re
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lifechain.errors import InputError, choice
from lifechain.fitting.result import Fit
from lifechain.plot.drawing.scene import unit_of
from lifechain.plot.drawing.style import (
    GREY,
    axes,
    band,
    finish,
    height_for,
    in_units,
    name_rows,
    next_line,
    plain,
    read_text,
    signed,
)

_RESIDUALS = {
    "deviance": "Deviance residual",
    "log_rate": "Log of observed over fitted rate",
    "survival": "Observed less fitted survival",
}
_MARKERS = "osD^vP"
_MOST_NAMED_TICKS, _MOST_COEFFICIENTS = 12, 60
_MEANINGS = {"hazard": "Log hazard ratio", "time": "Log ratio of the speed of ageing"}


def residuals(
    fit: Fit,
    of: Literal["deviance", "log_rate", "survival"] | None = None,
    *,
    label: Any = None,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw what a fit leaves unexplained, at the middle of each interval of age.

    The other arguments are those of `survival`.

    Parameters
    ----------
    of
        By default ``"deviance"`` where there are real counts: if the model is right, about 95% of
        those lie in the shaded band. Otherwise ``"log_rate"``.

    Examples
    --------
    >>> import lifechain as lc
    >>> best = lc.fit(lc.Gompertz(), lc.LifeTable(range(6), deaths=[10, 20, 35, 50, 45, 20]))
    >>> lc.plot.residuals(best).get_ylabel()
    'Deviance residual'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"Residuals need what fit() returns, not a {type(fit).__name__}.")
    table = fit.residuals()
    counted = table.deviance_residual.notna().any()
    of = ("deviance" if counted else "log_rate") if of is None else of
    choice("residual", of, _RESIDUALS)
    if of == "deviance" and not counted:
        raise InputError("Deviance needs real counts. Fit with n=, or pass of='log_rate'.")
    with np.errstate(all="ignore"):
        kinds = {"deviance": table.deviance_residual, "survival": table.residual}
        values = kinds.get(of, np.log(table.rate / table.fitted_rate))
    values = values.where(np.isfinite(values))

    ax = axes(ax)
    for name, rows in _lines(table.assign(value=values), "age", label):
        middles = rows.index + rows.width.replace(np.inf, 0).to_numpy() / 2
        look = {"marker": "o", "markersize": 3, "linewidth": 0.7}
        ax.plot(middles, rows.value.to_numpy(), label=name, **next_line(ax, look, style))
    ax.axhline(0, color=GREY, linewidth=0.8)
    if of == "deviance":
        ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.15, linewidth=0)
    return finish(
        ax, in_units("Age", read_text(unit, "unit") or unit_of([fit.data])), _RESIDUALS[of]
    )


def coefficients(fit: Fit, of: str | None = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a fit's coefficients on their linear scale, with 95% intervals and no intercepts.

    Parameters
    ----------
    of
        One parameter, for a scale of its own. By default, all that have a formula.

    Examples
    --------
    >>> import lifechain as lc
    >>> lives = lc.Lifespans([1, 3, 4, 12], covariates={"diet": ["a", "a", "b", "b"]})
    >>> lc.plot.coefficients(lc.fit(lc.Constant(), lives, covariates="diet")).get_xlabel()
    'Log hazard ratio'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"Coefficients need what fit() returns, not a {type(fit).__name__}.")
    table = fit.coefficients.query("term != 'Intercept'").replace([-np.inf, np.inf], np.nan)
    if of is not None:
        choice("parameter with a formula,", of, table.index.unique("parameter"))
        table = table.loc[[of]]
    if not 0 < len(table) <= _MOST_COEFFICIENTS:
        raise InputError(
            f"The fit has {len(table)} coefficients, and a figure holds 1 to {_MOST_COEFFICIENTS}. "
            "Fit with covariates, or see fit.coefficients."
        )
    keys = table.index.unique("parameter")
    ax, rows = axes(ax, height=height_for(len(table))), np.arange(len(table))
    look = next_line(ax, {"marker": "o", "markersize": 4, "linestyle": "none"}, style)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(rows, table.lower, table.upper, color=look["color"], linewidth=1.6)
    ax.plot(table.estimate.to_numpy(), rows, **look)
    name_rows(ax, [term if len(keys) == 1 else f"{key}: {term}" for key, term in table.index])
    beside: Any = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    for row, (value, _, lower, upper) in enumerate(table.to_numpy()):
        ends = f"\n{signed(lower)} to {signed(upper)}" if lower == lower else ""
        ax.annotate(signed(value) + ends, (1, row), (6, 0), va="center", size=8, **beside)
    title = _MEANINGS.get(keys[0], f"Coefficient of {keys[0]}") if len(keys) == 1 else "Coefficient"
    return finish(ax, plain(title), "Term", grid="x")


def parameters(
    fits: pd.DataFrame, name: str, *, label: Any = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw one column of `fit_many`'s table along its index, such as the year.

    An index with several levels gives a line for each sex or place, along the level with the most
    values. Standard errors give a 95% band, and a cross marks a fit that did not converge. Labels
    with no order, such as diets, get points with bars instead of a line.

    Examples
    --------
    >>> import lifechain as lc
    >>> tables = {year: lc.LifeTable([0, 1], qx=[q, 1]) for year, q in [(1900, 0.2), (2000, 0.1)]}
    >>> lc.plot.parameters(lc.fit_many(lc.Constant(), tables), "rate").get_ylabel()
    'rate'
    """
    if not isinstance(fits, pd.DataFrame) or fits.empty:
        raise InputError(f"Pass the table that fit_many() returns, not {type(fits).__name__}.")
    numeric = fits.select_dtypes("number").columns
    choice("column", name, numeric)
    along = int(np.argmax([len(fits.index.unique(k)) for k in range(fits.index.nlevels)]))
    keys = fits.index.unique(along)
    dated = keys.dtype.kind in "iuf"
    ordered = dated or all(re.match(r"\d{4}\b", str(key)) for key in keys)  # such as 1949-1951

    ax, lines = axes(ax), _lines(fits, along, label)
    for k, (group, rows) in enumerate(lines):
        rows = rows.sort_index() if dated else rows
        at = rows.index.to_numpy() if dated else keys.get_indexer(rows.index)
        values = rows[name].to_numpy(float)
        look: dict[str, Any] = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4}
        if not ordered:
            at, look["linestyle"] = at + 0.5 * ((k + 0.5) / len(lines) - 0.5), "none"
        line = next_line(ax, {} if ordered and len(at) >= 40 else look, style)
        ax.plot(at, values, label=group, **line)
        if f"{name}_se" in rows:
            margin = 1.96 * rows[f"{name}_se"].replace(np.inf, np.nan).to_numpy(float)
            bounds = values - margin, values + margin
            if ordered:
                band(ax, at, bounds, line["color"])
            else:
                ax.vlines(at, *bounds, color=line["color"], linewidth=1.6)
        if (
            "converged" in rows
            and (failed := ~rows.converged.to_numpy(bool) & (values == values)).any()
        ):
            named = "not converged" not in ax.get_legend_handles_labels()[1]
            ax.plot(
                at[failed], values[failed], "kx", ms=9, label="not converged" if named else None
            )
    if not ordered:
        ax.set_xlim(-0.5, len(keys) - 0.5)
    if not dated:
        ticks = range(0, len(keys), -(-len(keys) // _MOST_NAMED_TICKS))
        ax.set_xticks(ticks, [plain(keys[k], 20) for k in ticks], rotation=30, ha="right")
    elif keys.dtype.kind != "f":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return finish(ax, plain(str(keys.name or "table").capitalize()), plain(name))


def _lines(table: Any, along: int | str, label: Any) -> list[tuple[str | None, Any]]:
    """Split the rows by every level of the index but one, and name each group."""
    index = table.index
    along = index.names.index(along) if isinstance(along, str) else along
    others = [level for level in range(index.nlevels) if level != along]
    if not others:
        return [(None if label is None else plain(label), table)]
    groups = table.groupby(level=others if len(others) > 1 else others[0], sort=False, dropna=False)
    return [
        (plain(key if label is None else (label, key)), rows.droplevel(others))
        for key, rows in groups
    ]
