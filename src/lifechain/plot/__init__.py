"""Figures on matplotlib, and a report in one page.

Each figure takes ``ax=None`` and returns the Axes that it drew on. Most have the name and the
arguments of the question that they draw. None changes matplotlib's settings.
"""

from lifechain.plot.chance import luck
from lifechain.plot.curves import hazard, survival
from lifechain.plot.effects import contributions, elasticity, sensitivity
from lifechain.plot.fits import coefficients, parameters, residuals
from lifechain.plot.life_cycles import life_cycle
from lifechain.plot.lines import two_lines
from lifechain.plot.networks import network
from lifechain.plot.offspring import reproduction
from lifechain.plot.panels import prevalence
from lifechain.plot.reporting.reports import report
from lifechain.plot.spreads import decompose, occupancy, remaining
from lifechain.plot.stacks import composition, deaths

__all__ = [
    "coefficients",
    "composition",
    "contributions",
    "deaths",
    "decompose",
    "elasticity",
    "hazard",
    "life_cycle",
    "luck",
    "network",
    "occupancy",
    "parameters",
    "prevalence",
    "remaining",
    "report",
    "reproduction",
    "residuals",
    "sensitivity",
    "survival",
    "two_lines",
]
