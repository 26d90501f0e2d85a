"""What all figures promise."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import lifechain as lc
from lifechain import plot
from lifechain.plot.drawing import style

# As mathematics this is a syntax error, and the underscore would hide it from a legend.
NAME = r"_$\frac{$ <b>"
TABLE = lc.LifeTable(range(9), deaths=[20, 20, 40, 80, 160, 340, 170, 85, 85])
FED = lc.Lifespans([1, 3, 4, 12], covariates={"x": ["A", "A", NAME, NAME]})
ILLNESS = lc.Multistate({("well", NAME): 0.3, (NAME, "dead"): 0.2})
VISITS = lc.Panel({"id": 1, "age": [0, 1, 2], "state": ["well", "well", NAME]})


def chain(stay=0.2):
    exits = {NAME: [0.5 - stay, 0.3], "other": [0.1, 0.2]}
    states = pd.Index([NAME, "old"], name=NAME)
    return lc.Chain([[stay, 0], [0.4, 0.5]], [1, 1], states=states, exits=exits)


FIGURES = {
    "survival": lambda **k: plot.survival({NAME: chain()}, **k),
    "hazard": lambda **k: plot.hazard(chain(), causes=True, **k),
    "deaths": lambda **k: plot.deaths(chain(), **k),
    "remaining": lambda **k: plot.remaining(chain(), **k),
    "occupancy": lambda **k: plot.occupancy(chain(), **k),
    "composition": lambda **k: plot.composition(chain(), **k),
    "decompose": lambda **k: plot.decompose({NAME: chain()}, **k),
    "sensitivity": lambda **k: plot.sensitivity(chain(), **k),
    "elasticity": lambda **k: plot.elasticity(chain(), **k),
    "contributions": lambda **k: plot.contributions(chain(), chain(0.3), **k),
    "life_cycle": lambda **k: plot.life_cycle(chain(), **k),
    "reproduction": lambda **k: plot.reproduction(chain(), [0, 2], **k),
    "luck": lambda **k: plot.luck(chain(), **k),
    "two_lines": lambda **k: plot.two_lines(TABLE, unit=NAME, **k),
    "residuals": lambda **k: plot.residuals(lc.fit(lc.Gompertz(), TABLE), label=NAME, **k),
    "coefficients": lambda **k: plot.coefficients(lc.fit(lc.Constant(), FED, covariates="x"), **k),
    "prevalence": lambda **k: plot.prevalence(lc.fit(ILLNESS, VISITS), **k),
    "parameters": lambda **k: plot.parameters(pd.DataFrame({"b": [1, 2]}, [NAME, "x"]), "b", **k),
    "network": lambda **k: plot.network(nx.path_graph([NAME, "a", "b"]), **k),
}


def texts(figure):
    image = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    nodes = ElementTree.fromstring(image.getvalue()).findall(".//{*}text")
    return ["".join(node.itertext()).replace("\u200b", "") for node in nodes]


def test_the_list_is_complete():
    assert {*FIGURES, "report"} == set(plot.__all__)


@pytest.mark.parametrize("name", FIGURES)
def test_draws_on_the_given_axes_and_shows_names_as_typed(name, ax):
    settings, figures = dict(mpl.rcParams.copy()), pyplot.get_fignums()
    assert FIGURES[name](ax=ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel() or name in ("decompose", "life_cycle", "network")
    assert any(NAME in text for text in texts(ax.figure))
    assert dict(mpl.rcParams.copy()) == settings
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize("name", FIGURES)
def test_makes_one_figure_when_given_none(name):
    before = set(pyplot.get_fignums())
    ax = FIGURES[name]()
    assert set(pyplot.get_fignums()) - before == {ax.figure.number}
    pyplot.close(ax.figure)


@pytest.mark.parametrize("name", ["deaths", "by cause", "by age and cause", "moves"])
def test_long_names_fit_a_narrow_figure(name):
    long = [f"Diseases of the {part} system" for part in ("nervous", "digestive", "circulatory")]
    before, after = (
        lc.LifeTable([0, 40, 80], mx=[0.002, 0.02, 0.2], causes=dict(zip(long, own, strict=True)))
        for own in (np.ones((3, 3)), 1 + np.tri(3))
    )
    ax = Figure((3.5, 3), layout="constrained").add_subplot()
    if name == "deaths":
        plot.deaths(before, ax=ax)
    elif name == "moves":
        plot.elasticity(lc.Chain(np.tri(3) / 4, states=long), ax=ax)
    else:
        plot.contributions(before, after, by=name[3:].split(" and "), ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_position().width > 0.3
    for part in filter(None, [ax.get_legend(), ax.xaxis.label, *ax.texts]):
        assert 0 <= part.get_window_extent().x0 < part.get_window_extent().x1 <= ax.figure.bbox.x1


def test_a_refusal_leaves_no_empty_figure():
    before = pyplot.get_fignums()
    with pytest.raises(lc.InputError, match="Gompertz"):
        plot.survival(lc.Gompertz(a=1e-4))
    assert pyplot.get_fignums() == before


def test_an_array_of_axes_is_refused():
    with pytest.raises(lc.InputError, match="Pass one matplotlib Axes"):
        plot.survival(TABLE, ax=Figure().subplots(2))


@given(st.text("$\\_^{}<&a", min_size=1, max_size=8), st.booleans())
def test_any_name_survives_a_rebuilt_legend(name, parse_math):
    with mpl.rc_context({"text.parse_math": parse_math}):
        ax = plot.survival(lc.Constant(1), label=name, ax=Figure().add_subplot())
        ax.set_axis_off()
        ax.legend(loc="upper right")
        assert texts(ax.figure) == [name]


def test_importing_lifechain_loads_no_matplotlib():
    code = "import sys, lifechain; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_curves_differ_in_dashes_as_well_as_colour(ax):
    for rate in (1, 2, 3, 4):
        plot.survival(lc.Constant(rate), data=TABLE, ax=ax)
    curves = [line for line in ax.lines if line.get_label() == "model"]
    assert len({to_rgb(line.get_color()) for line in curves}) == 4
    assert len({line.get_linestyle() for line in curves}) == 4


def test_areas_differ_in_hatching_as_well_as_colour():
    looks = [style.fill(k) for k in range(len(style.FILL_COLOURS))]
    assert len(np.unique([look["hatch"] for look in looks])) == len(looks)


def test_the_callers_style_wins(ax):
    (line,) = plot.hazard(lc.Constant(1), ax=ax, c="black", ls=":", lw=4).lines
    assert (line.get_color(), line.get_linestyle(), line.get_linewidth()) == ("black", ":", 4)
