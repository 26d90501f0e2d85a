"""Draw individual lives."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.subject import Subject, chain_of
from lifechain.arrays import count
from lifechain.chain.sampling import sampler
from lifechain.errors import InputError, listing
from lifechain.models.model import Model, Sum
from lifechain.parallel import run_all

MAX_LIVES = 100_000_000
_BATCH = 20_000


def simulate(
    x: Subject,
    n: int,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Draw `n` lives: a row each, with the `age` at death and its `cause`.

    Those who never die have the age ``inf`` and the cause ``"never"``. A model with a simulator of
    its own uses it, and may add columns and take `options`.

    Parameters
    ----------
    seed
        One seed gives one result, with any executor or none.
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
    """
    n = count(n, "n", most=MAX_LIVES)
    draw = _sampler(x, options)
    batch = getattr(draw, "batch", _BATCH)
    sizes = [min(batch, n - first) for first in range(0, n, batch)]
    tasks = list(zip(sizes, seed_sequence(seed).spawn(len(sizes)), strict=True))
    batches = dict(run_all(draw, tasks, executor=executor, progress=progress, label="Simulating"))
    return pd.concat([batches[k] for k in range(len(tasks))], ignore_index=True)


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):  # a copy, since spawning changes it
        return np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    return np.random.SeedSequence(None if seed is None else count(seed, "seed", least=0))


def _sampler(x: Subject, options: dict[str, Any]) -> Any:
    if isinstance(x, Model):
        x._require_known()
        if (own := x._sampler(**options)) is not None:
            return own
    if options:
        raise InputError(f"simulate has no option {listing(options)} for {type(x).__name__}.")
    if isinstance(x, Sum) and not x._first_age and any(part._sampler() for part in x.parts):
        return partial(_first_to_strike, [_sampler(part, {}) for part in x.parts])
    return sampler(chain_of(x, order=2)._engine)


def _first_to_strike(parts: list[Any], n: int, seed: np.random.SeedSequence) -> pd.DataFrame:
    from lifechain.chain.axes import numbered

    seeds = seed_sequence(seed).spawn(len(parts))
    lives = [draw(n, own) for draw, own in zip(parts, seeds, strict=True)]
    causes = [[c for c in part["cause"].cat.categories if c != "never"] for part in lives]
    names = iter(numbered([cause for part in causes for cause in part]))
    renamed = [{cause: next(names) for cause in part} for part in causes]
    ages = np.array([part["age"] for part in lives])
    labels = np.array(
        [part["cause"].cat.rename_categories(new) for part, new in zip(lives, renamed, strict=True)]
    )
    categories = [name for new in renamed for name in new.values()]
    cause = pd.Categorical(labels[ages.argmin(axis=0), np.arange(n)], [*categories, "never"])
    return pd.DataFrame({"age": ages.min(axis=0), "cause": cause})
