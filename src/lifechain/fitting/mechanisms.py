"""Starting values for the mechanistic models, whose guesses depend on their given parameters.

A name such as ``initial_vitality.low`` is a guess for a distribution in that field.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log
from typing import Any

from lifechain.fitting.outline import Guesses, Outline


def _vitality(seen: Outline, model: Any) -> Guesses:
    """Intrinsic deaths gather near the age ``1 / decline``, and challenges take the younger.

    In the approximation the two can change places, with a wide spread for a hump in young adults.
    """
    shapes = [(1.15, 0.07, 0.85), (1.05, 0.13, 0.3), *[(3.0, 1.6, 2.0)] * bool(model.approximate)]
    found = []
    for later, width, steeper in shapes:
        span, slope = later * seen.age, steeper * seen.slope
        pivot = seen.age * (2 / 3 if steeper < 1 else 1.15)
        rate = seen.rate * exp(min(seen.slope * (pivot - seen.age) + slope * (span - pivot), 100))
        found.append(
            {"decline": 1 / span, "spread": width / span**0.5, "initial_sd": 0.05}
            | {"challenge_rate": rate, "challenge_size": 1 / (slope * span), "lethal_share": 1e-3}
        )
    return found


def _strehler_mildvan(seen: Outline, model: Any) -> Guesses:
    """Size, decline and vitality share a free unit, which any given one of them sets."""
    line, found = seen.line(1.1), []
    for ceiling in (6 * seen.rate, 2 * seen.rate, 20 * seen.rate):
        depth = max(log(ceiling / line["a"]), 1.0)
        sizes = {"challenge_size": 1.0, "initial_vitality": depth, "decline": line["b"]}
        unit = next((given / sizes[k] for k in sizes if (given := _given(model, k))), 1 / depth)
        guess = {name: unit * size for name, size in sizes.items()}
        guess |= {"challenge_rate": ceiling, "rate_trend": 0.0, "size_trend": 0.0}
        found.append(guess | _spread_about(guess["initial_vitality"]))
    return found


def _continuous_shocks(seen: Outline, model: Any) -> Guesses:
    line, energy = seen.line(1.1), _given(model, "energy")
    vitality = _given(model, "initial_vitality") or (energy / line["a"] if energy else 1.0)
    guess = {"energy": line["a"] * vitality, "decline": line["b"], "initial_vitality": vitality}
    return [guess | {"trend": 0.0, "initial_vitality.frailty_variance": 0.1}]


def _network(seen: Outline, model: Any) -> Guesses:
    """The published values, with time stretched to the data's; then a weaker coupling."""
    repair = {"repair_coupling": 6.5, "asymmetry": 1.5}
    pairs = ((0.1, 10.27), (0.4, 4.0))
    return [repair | {"base_rate": rate / seen.age, "damage_coupling": k} for rate, k in pairs]


def _le_bras(seen: Outline, model: Any) -> Guesses:
    line = seen.line(1.1)
    return [
        {"mortality": seen.lowest / 2, "mortality_step": line["a"] / damage}
        | {"damage": damage * line["b"], "damage_step": line["b"]}
        for damage in (5.0, 0.2)
    ]


def _given(model: Any, name: str) -> float | None:
    value = getattr(model, name)
    return value if isinstance(value, float) and value > 0 else None


def _spread_about(vitality: float) -> dict[str, float]:
    return {"initial_vitality.low": 0.9 * vitality, "initial_vitality.high": 1.1 * vitality}


MECHANISMS: dict[str, Callable[[Outline, Any], Guesses]] = {
    "Vitality": _vitality,
    "StrehlerMildvan": _strehler_mildvan,
    "ContinuousShocks": _continuous_shocks,
    "Network": _network,
    "LeBras": _le_bras,
}
