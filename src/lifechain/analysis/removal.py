"""What life would be if one cause of death were gone."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.subject import engine_for, read_cause
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.models.access import Subject, first_age, less_one_cause
from lifechain.models.model import Model


def without(x: Subject, cause: Hashable) -> Any:
    """The model or chain with one cause of death removed.

    The cause is removed from each individual, not from the cohort's hazard, so the frail whom it
    would have killed stay to die of the others. In steps, those whom it spares in a step share the
    other fates of their state in proportion.

    Examples
    --------
    >>> import lifechain as lc
    >>> both = lc.Constant(0.1) + lc.Gompertz(a=1e-4, b=0.1)
    >>> round(lc.longevity(lc.without(both, "gompertz")).mean, 6)
    10.0
    """
    engine = engine_for(x, order=2)
    read_cause(engine, cause)
    if len(engine.causes) == 1:
        raise InputError(f"{quoted(cause)} is the only cause of death. Without it nobody dies.")
    if (rest := less_one_cause(x, cause)) is None:
        remedy = "Pass the model instead of its chain."
        if isinstance(x, Model):
            remedy = "Set the parameter behind it to 0, with replace()."
        raise InputError(f"The cause {quoted(cause)} cannot be taken out of {x!r}. {remedy}")
    if (earlier := first_age(rest)) < engine.first_age:
        warn(
            f"Without {quoted(cause)}, life starts at age {earlier:g} and not at "
            f"{engine.first_age:g}. To compare the two, pass age={engine.first_age:g}.",
            DataWarning,
        )

    def answers(subject: Subject) -> dict[str, Any]:
        left, age = less_one_cause(subject, cause), np.array([engine.first_age])
        mean = engine_for(left or subject, age, order=2).remaining(age, 2)[0]
        return {f"mean without {quoted(cause)}": mean}

    # What is left would pass for data, though its open interval now rests on a constant hazard.
    TailCheck(x, answers, engine.first_age).ask()
    return rest
