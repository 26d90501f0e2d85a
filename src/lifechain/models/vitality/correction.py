"""Li's correction for the bias of the approximate model's estimates."""

from lifechain.errors import InputError, listing
from lifechain.models.model import Model
from lifechain.models.vitality.model import Vitality


def correct_vitality_bias(model: Model) -> Model:
    """Turn a fit of the approximate model into an exact model, by Li's regressions (2.3.2).

    They were made for human life tables in years. Fitting the exact model needs no correction.

    Parameters
    ----------
    model
        ``Vitality(..., approximate=True)``, alone or in a sum.

    Examples
    --------
    >>> import lifechain as lc
    >>> fitted = lc.Vitality(0.01145, 0.01027, 0.09606, 0.19887, approximate=True)
    >>> round(lc.correct_vitality_bias(fitted).challenge_rate, 4)
    0.0761
    """
    parts = getattr(model, "parts", (model,))
    found = [k for k, part in enumerate(parts) if isinstance(part, Vitality) and part.approximate]
    if not found:
        raise InputError(
            f"The correction is for Vitality(..., approximate=True), not {model!r}. From a fit, "
            "pass its .model."
        )
    if len(parts) > 1:
        return model._with({k: correct_vitality_bias(parts[k]) for k in found})
    names = ("decline", "spread", "challenge_rate", "challenge_size")
    if missing := [name for name in names if not isinstance(getattr(model, name), float)]:
        raise InputError(f"The correction needs a number for {listing(missing)}.")
    decline, spread, rate, size = (getattr(model, name) for name in names)
    if size >= 1:
        raise InputError(
            f"The fitted challenge_size is {size:g}, and the correction holds only below 1. Fit "
            "the exact model instead."
        )
    return model.replace(
        decline=decline / (0.94 + 0.094 * size),
        spread=spread / (1.39 - 1.03 * size),
        challenge_rate=rate / (1.57 - 1.55 * size),
        challenge_size=size / 1.02,
        approximate=False,
    )
