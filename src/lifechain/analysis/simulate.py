"""Draw individual lives."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import check_moments
from lifechain.analysis.health.surveys import as_panel, read_survey
from lifechain.analysis.subject import engine_for
from lifechain.arrays import count
from lifechain.chain.lifetime import Sampler
from lifechain.errors import InputError, listing
from lifechain.models.access import Subject, first_age, own_sampler
from lifechain.parallel import run_all

MAX_LIVES = 100_000_000
_BATCH = 20_000


def simulate(
    x: Subject,
    n: int,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
    *,
    visits: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Any:
    """Draw `n` lives: a row each, with the `age` at death and its `cause`.

    Those who never die have the age ``inf`` and the cause ``"never"``. A model with a simulator of
    its own uses it, and may add columns and take `options`.

    Parameters
    ----------
    seed
        One seed gives one result, with any executor or none.
    visits
        For a `Multistate`, with or without `Frailty` or covariates: draw a `Panel` instead, of `n`
        people who are alive at the first of these ages. Deaths up to the last are dated exactly.
    entry
        The youngest and oldest age at enrolment, between which each person's is drawn evenly.
        `visits` then count from it.
    executor
        Any ``concurrent.futures`` executor, to share the work out in batches.
    progress
        Show a bar. By default only on a long run in a terminal.

    Examples
    --------
    >>> import lifechain as lc
    >>> lives = lc.simulate(lc.Constant(rate=0.1), 100_000, seed=1)
    >>> round(lives["age"].mean())
    10
    >>> illness = lc.Multistate({("well", "ill"): 0.1, ("ill", "dead"): 0.2})
    >>> lc.simulate(illness, 500, seed=1, visits=[0, 2, 4], entry=(0, 10)).n
    500
    """
    n = count(n, "n", most=MAX_LIVES)
    if (visits is None and entry is not None) or (visits is not None and options):
        raise InputError("entry needs visits, and visits go with no other option of a model's own.")
    draw: Any = _sampler(x, options) if visits is None else read_survey(x, n, visits, entry)
    if visits is None:
        check_moments(x, np.array([first_age(x)]), "mean", "variance")
    batch = getattr(draw, "batch", _BATCH)
    sizes = [min(batch, n - first) for first in range(0, n, batch)]
    tasks = list(zip(sizes, seed_sequence(seed).spawn(len(sizes)), strict=True))
    batches = dict(run_all(draw, tasks, executor=executor, progress=progress, label="Simulating"))
    rows = pd.concat([batches[k] for k in range(len(tasks))], ignore_index=True)
    return rows if visits is None else as_panel(rows)


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):  # a copy, since spawning changes it
        return np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    return np.random.SeedSequence(None if seed is None else count(seed, "seed", least=0))


def _sampler(x: Subject, options: dict[str, Any]) -> Sampler:
    first_age(x)
    if (own := own_sampler(x, options)) is not None:
        return own
    if options:
        raise InputError(f"simulate has no option {listing(options)} for {type(x).__name__}.")
    return engine_for(x, order=2).sampler()
