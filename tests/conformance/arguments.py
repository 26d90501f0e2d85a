"""A good call of each recorded public name, and the same call with one argument spoiled.

A new name needs no entry here if `good` already knows the names of its required arguments.
"""

import dataclasses
import inspect
import warnings
from contextlib import chdir
from functools import cache, reduce
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from test_public_api import recorded

import lifechain as lc
from conformance.cases import CASES, Draw
from lifechain.models.parameters import owners_in

LAW = lc.Gompertz(1e-3, 0.1)
U = [[0.2, 0.1], [0.4, 0.5]]
CHAIN = lc.Chain(U, states=["a", "b"])
MOVES = "age,from,to,probability\n0,a,a,0.5\n0,a,dead,0.5\n1,a,a,0.4\n1,a,dead,0.6\n"

BAD = {
    "None": None,
    "True": True,
    "text": "text",
    "no text": "",
    "bytes": b"\0",
    "zero": 0,
    "negative": -1,
    "fraction": 2.5,
    "tiny": 1e-300,
    "huge": 1e300,
    "past a float": 10**400,
    "nan": np.nan,
    "inf": np.inf,
    "complex": 1j,
    "empty": [],
    "texts": ["a", "z"],
    "holes": [None, np.nan],
    "ragged": [[1, 2], [3]],
    "array": np.array([3.0, 1.0]),
    "cube": np.ones((2, 2, 2)),
    "no mapping": {},
    "mapping": {"a": "z", 1: None},
    "set": {1, 2},
    "series": pd.Series(["a", "z"]),
    "frame": pd.DataFrame({"a": [1, 2], "z": ["a", None]}),
    "object": object(),
    "class": lc.Gompertz,
    "function": lambda: 1,
    "wrong function": lambda age: "text",
    "unfinished model": lc.Gompertz(),
    "chain": CHAIN,
}
#: What goes into a ``**`` argument, by its name. That name itself is tried as an unknown option.
OPTIONS = {
    "options": ["age", "ages", "by", "cause", "order", "rewards"],
    "keywords": ["clock", "last", "orientation", "sex", "sheet", "step"],
    "selectors": ["sex", "sheet", "year"],
}


@cache
def examples():
    """One of each class, at the least."""
    models = [recipe(Draw(name)).x for name, recipe in CASES.items()]
    parts = [part for x in models if isinstance(x, lc.Model) for _, part in owners_in(x)]
    ages = np.arange(60.0, 72)
    table = lc.LifeTable(ages, deaths=np.round(1e3 * LAW.hazard(ages)), exposure=[1e3] * 12)
    traits = pd.DataFrame({"sex": list("fm" * 10), "dose": np.arange(20) % 3})
    lives = lc.Lifespans(lc.simulate(LAW, 20, seed=0)["age"], covariates=traits)
    own = [
        *(LAW, CHAIN, table, lives, lc.fit(lc.Gompertz(), lives), lc.Poisson(1), lc.Bernoulli(0.5)),
        *(lc.Vitality(0.05, 0.1, 0.05, 0.2), lc.Network(5, 0.01, 3, 2, 2)),
        *(lc.longevity(LAW), lc.accumulate(CHAIN, 1), lc.passage(CHAIN, "b")),
        lc.reproduction(CHAIN, [0, 2]),
        lc.StrehlerMildvan(1, 1, 0.1, 8),
    ]
    return [*own, *parts]


def example(kind):
    return next(own for own in examples() if isinstance(own, kind))


@cache
def good():
    """By an argument's name, or by that of its function and its own."""
    table, lives, fit = map(example, (lc.LifeTable, lc.Lifespans, lc.Fit))
    by_sex = lc.fit(lc.Gompertz(), lives, covariates="sex")
    frail = lc.Frailty(LAW, lc.Classes([1, 2]))
    illness = lc.Multistate({("well", "ill"): 0.3, ("ill", "dead"): 0.2})
    panel = lc.simulate(illness, 30, seed=0, visits=[0, 2, 4])
    by_state = lc.fit(illness.replace(well_ill_rate=lc.UNKNOWN), panel)
    return {
        **dict.fromkeys(["x", "before", "law", "baseline"], LAW),
        **dict.fromkeys(["age", "k", "number", "rewards", "mean", "first"], 2),
        **dict.fromkeys(["U", "rates"], U),
        **dict.fromkeys(["data", "table"], table),
        "after": LAW.replace(b=0.11),
        "ages": [1.0, 2.0],
        "chain": CHAIN,
        "draws": 20,
        "fit": fit,
        "lives": lives,
        "model": lc.Gompertz(),
        "n": 20,
        "p": 0.5,
        "subjects": [LAW, CHAIN],
        "path": "table.csv",
        "values": [1, 2],
        "Bernoulli": {"mean": 0.5},
        "ByTransition": {"values": {("a", "b"): 1}},
        "Chain.from_generator": {"Q": [[-1, 0], [1, 0]]},
        "Chain.from_graph": {"graph": CHAIN.to_graph()},
        "Chain.from_rates": {"rates": [[0, 1], [1, 0]], "exits": [1, 1]},
        "Chain.from_stochastic": {"P": [[0.5, 0], [0.5, 1]]},
        "Chain.from_tensor": {"tensor": CHAIN.to_tensor()},
        "Fit.at": {"self": by_sex, "sex": "f"},
        "Frailty": {"distribution": lc.Gamma(0.1)},
        "LifeCycle": {"chain": CHAIN, "fertility": [0, 2]},
        "LifeTable": {"ages": [0, 1], "mx": [0.1, 0.5]},
        "LifeTable.close": {"law": lc.Gompertz()},
        "Lifespans.dropna": {"covariates": "sex"},
        "Lifespans.groups": {"by": "sex"},
        "Lifespans.subset": {"rows": np.arange(20) < 9},
        "Network": {"mortality_nodes": None, "lives": None},
        "Network.gompertz_line": {"self": lc.Network(None, 1e-3, 10, 6, 1.5)},
        "Network.mean_field": {"self": lc.Network(None, 1e-3, 10, 6, 1.5)},
        "Fit.expectancies": {"self": by_state, "age": 1},
        "Fit.prevalence": {"self": by_state},
        "Panel": {"frame": panel.frame},
        "StrehlerMildvan.from_gompertz": {"challenge_rate": 1},
        "TwoLine.regress": {"table": lc.LifeTable(range(9), lx=lc.survival(LAW, 8 * np.arange(9)))},
        "Vitality.density": {"vitality": [0.5]},
        "age_by_stage": {"stages": [U, U]},
        "cohort_table": {"periods": dict.fromkeys(range(60, 72), table), "born": 0},
        "compare": {"models": [lc.Constant(), lc.Weibull()], "data": lives},
        "composition": {"x": frail},
        "contributions_over": {"series": [LAW, LAW.replace(b=0.11)]},
        "correct_vitality_bias": {"model": lc.Vitality(0.012, 0.01, 0.08, 0.2, approximate=True)},
        "decompose": {"x": frail},
        "example_path": {"name": "us_decennial"},
        "example": {"year": 2000, "sex": "male"},
        "expectancies": {"x": CHAIN},
        "exprel": {"x": 1},
        "fit_many": {"tables": {2000: table}},
        "in_environment": {"chains": {"wet": U, "dry": U}, "switching": "cycle"},
        "latent_classes": {"model": lc.Constant(), "data": lives, "most": 2},
        "load": {"path": "law.json"},
        "logrank": {"by": "sex"},
        "multistate": {"table": pd.read_csv(StringIO(MOVES))},
        "passage": {"x": CHAIN, "to": "b"},
        "plot.coefficients": {"fit": by_sex},
        "plot.composition": {"x": frail},
        "plot.decompose": {"x": frail},
        "plot.network": {"x": example(lc.Network)},
        "plot.occupancy": {"x": CHAIN},
        "plot.parameters": {"fits": lc.fit_many(lc.Gompertz(), {2000: table}), "name": "b"},
        "plot.prevalence": {"fit": by_state},
        "plot.report": {"x": CHAIN, "path": "report.html"},
        "plot.reproduction": {"fertility": [0, 2]},
        "plot.two_lines": {"data": lc.LifeTable(range(9), lx=lc.survival(LAW, 8 * np.arange(9)))},
        "read_chain": {"path": "moves.csv"},
        "read_compadre": {"path": Path(__file__).parents[1] / "io/projections/list.RData"},
        "reproduction": {"fertility": [0, 2]},
        "save": {"path": "saved.json"},
        "standard_error": {"covariance": 1e-8 * np.eye(2)},
        "vec_permutation": {"sizes": 2},
        "without": {"x": LAW + lc.Constant(0.1), "cause": "constant"},
        "write_csv": {"path": "written.csv"},
    }


def public(name):
    return reduce(getattr, name.split("."), lc)


@cache
def places():
    """Each recorded function with each of its arguments. An inherited method counts once."""
    found = {}
    for line in sorted(recorded()):
        name, _, rest = line.partition("(")
        argument = rest.partition(": ")[2].split(" =")[0].removesuffix(")")
        if argument not in ("", "self") and name not in ("Law.hazard", "Law.cumulative_hazard"):
            function = getattr(own := public(name), "__func__", own)
            for each in argument, *(OPTIONS.get(argument, ()) if rest.startswith("**") else ()):
                found.setdefault((function, each), name)
    return [(name, argument) for (_, argument), name in found.items()]


def good_arguments(name):
    function, parameters = public(name), inspect.signature(public(name)).parameters
    given = {}
    if dataclasses.is_dataclass(function) and function.__dataclass_params__.init:
        own = next((own for own in examples() if type(own) is function), None)
        given = {key: getattr(own, key) for key in parameters if hasattr(own, key)}
    given |= good().get(name, {}) if isinstance(good().get(name), dict) else {}
    for key, own in parameters.items():
        starred = own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD)
        if key not in given and not starred and (own.default is own.empty or key == "draws"):
            is_self = key == "self"
            given[key] = example(public(name.rpartition(".")[0])) if is_self else good().get(key)
    return given


def call(name, given):
    """What only holds its arguments is also put to use."""
    function, listed, given = public(name), [], dict(given)
    parameters = inspect.signature(function).parameters
    for count, (key, own) in enumerate(parameters.items(), 1):
        if own.kind in (own.POSITIONAL_ONLY, own.VAR_POSITIONAL) and key in given:
            listed += [given.pop(each) for each in [*parameters][len(listed) : count]]
    made = function(*listed, **given)
    if isinstance(function, type):
        if isinstance(made, lc.Model | lc.Chain):
            lc.longevity(made)
        elif hasattr(made, "classes") or isinstance(made, lc.Classes):
            lc.longevity(lc.Frailty(LAW, made))
        elif isinstance(made, lc.Diffusion | lc.TwoStates):
            lc.longevity(lc.Frailty(LAW, lc.Classes([1, 2]), dynamics=made))
        elif isinstance(made, lc.Poisson | lc.Bernoulli | lc.Moments | lc.ByTransition):
            lc.accumulate(CHAIN, made)


def raised(name, changes):
    """The exception, if any. Files are made in a folder of the call's own."""
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path("table.csv").write_text("age,mx\n0,0.1\n1,0.5\n")
        Path("moves.csv").write_text(MOVES)
        lc.save(LAW, "law.json")
        given = good_arguments(name) | changes
        try:
            call(name, given)
        except Exception as error:
            return error
        finally:
            plt.close("all")
    return None
