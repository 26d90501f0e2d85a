"""Starting values for the library's own laws and frailties, read from the outline of the data.

They only save time: a parameter with no guess here is found by a wider search. Each rule gives
the likeliest guess first, and then one for each other kind of optimum that the model can have.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log

from lifechain.fitting.outline import Guesses, Outline


def _senescence(seen: Outline) -> Guesses:
    return [seen.line(steeper) for steeper in (1.1, 1.5, 0.8)]


def _gompertz(seen: Outline) -> Guesses:
    """Under frailty or a plateau the line may be far steeper, or start above the rates."""
    return [seen.line(1.1), seen.line(3), {"a": 2 * seen.first, "b": 2 * seen.slope}]


def _childhood(seen: Outline) -> Guesses:
    return [{"initial": seen.initial * k**0.5, "decay": seen.decay * k} for k in (1, 0.3, 1)]


def _background(seen: Outline) -> Guesses:
    return [{"c": seen.lowest * share} for share in (0.5, 1, 0.1)]


def _logistic(seen: Outline) -> Guesses:
    lines = zip(_gompertz(seen), (10, 1, 0.5), strict=True)
    return [line | {"d": line["a"] / (seen.rate * plateau)} for line, plateau in lines]


def _variance(seen: Outline) -> Guesses:
    return [{"variance": variance} for variance in (0.1, 2.0, 2 * seen.slope / seen.mean)]


def _thiele(seen: Outline) -> Guesses:
    return [
        _childhood(seen)[0]
        | seen.line(1.2)
        | {"hump": max(seen.lowest, seen.rate * exp(seen.slope * seen.age * (at - 1)) / 3)}
        | {"hump_age": at * seen.age, "hump_width": width * seen.age}
        for at, width in ((0.3, 0.08), (0.45, 0.3), (0.25, 0.03), (0.7, 0.15), (1.1, 0.1))
    ]


def _heligman_pollard(seen: Outline) -> Guesses:
    return [
        {"a": min(seen.first / 8, 0.5), "b": 0.03, "c": 0.13, "d": bell["hump"]}
        | {"e": (bell["hump_age"] / bell["hump_width"]) ** 2 / 2, "f": bell["hump_age"]}
        | {"g": bell["a"], "h": exp(min(bell["b"], 100))}
        for bell in _thiele(seen)
    ]


def _two_line(seen: Outline) -> Guesses:
    return [
        {"initial_dead": dead * exp(-min(slope * age, 100)), "slope": slope}
        | {"transition": age, "late_rate": 1 / seen.sd}
        for shift, dead in ((0, 0.5), (-0.4, 0.3), (0.4, 0.6), (-0.8, 0.15), (0.8, 0.7))
        for age in [max(seen.age + shift * seen.sd, seen.age / 5)]
        for slope in [max(seen.slope, 3 / age)]
    ]


def _classes(seen: Outline) -> Guesses:
    values = [{f"value{k + 1}": ratio**k / 2 for k in range(8)} for ratio in (3.0, 10.0)]
    return [own | {f"weight{k + 1}": 0.5 ** (k + 1) for k in range(8)} for own in values]


def _joined(*rules: Callable[[Outline], Guesses]) -> Callable[[Outline], Guesses]:
    return lambda seen: [
        {name: value for guess in row for name, value in guess.items()}
        for row in zip(*(rule(seen) for rule in rules), strict=True)
    ]


LAWS: dict[str, Callable[[Outline], Guesses]] = {
    "Constant": lambda seen: [{"rate": guess["c"]} for guess in _background(seen)],
    "Gompertz": _gompertz,
    "Makeham": _joined(_senescence, _background),
    "Childhood": _childhood,
    "Siler": _joined(_childhood, _senescence, _background),
    "Weibull": lambda seen: [{"shape": k, "scale": seen.age} for k in (seen.age / seen.sd, 0.7)],
    "ModalGompertz": lambda seen: [
        {"mode": seen.age + log(seen.slope / seen.rate) / seen.slope, "b": seen.slope}
    ],
    "Beard": _logistic,
    "Perks": _joined(_logistic, _background),
    "Kannisto": _senescence,
    "FukudaYago": lambda seen: [{"a": 1.8 * seen.age / seen.sd, "b": 1.8 / seen.sd}],
    "Multihit": lambda seen: [
        {"rate": 1 / seen.sd, "hits": exp(min(seen.age / seen.sd, 100) - 0.6)},
        {"rate": seen.mean, "hits": 1.0},
    ],
    "InverseGaussianLaw": lambda seen: [
        {"mean": seen.age, "shape": shape} for shape in (seen.age**3 / seen.sd**2, seen.age)
    ],
    "Thiele": _thiele,
    "HeligmanPollard": _heligman_pollard,
    "TwoLine": _two_line,
    "Gamma": _variance,
    "InverseGaussian": _variance,
    "LogNormal": lambda seen: _variance(seen)[:2],
    "Classes": _classes,
    "RhoGammaGompertz": _joined(_gompertz, _variance, lambda seen: [{"trend": 0.0}] * 3),
}
