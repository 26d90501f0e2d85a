import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import lifechain as lc

NAMES = ["young", "old"]
WET, DRY = np.array([[0.2, 0.1], [0.6, 0.8]]), np.array([[0.3, 0.2], [0.1, 0.4]])
SWITCHING = np.array([[0.9, 0.3], [0.1, 0.7]])


def test_against_simulated_years():
    chain = lc.in_environment({"wet": WET, "dry": DRY}, SWITCHING)
    assert chain.start.groupby("environment").sum().to_dict() == approx({"wet": 0.75, "dry": 0.25})
    rng, count = np.random.default_rng(1), 100_000
    year, stage, lives = (rng.random(count) < 0.25).astype(int), np.zeros(count, int), []
    for age in range(1, 300):
        stage = (rng.random((len(year), 1)) > np.cumsum([WET, DRY], 1)[year, :, stage]).sum(axis=1)
        year = (rng.random(len(year)) < SWITCHING[1, year]).astype(int)
        lives += [age] * int((stage == 2).sum())
        year, stage = year[stage < 2], stage[stage < 2]
    life = lc.longevity(chain)
    assert np.mean(lives) == approx(life.mean, abs=4 * life.sd / count**0.5)
    assert np.var(lives) == approx(life.variance, rel=0.05)


def test_independent_years_live_like_the_mean_matrix():
    chain = lc.in_environment({"wet": WET, "dry": DRY}, {"dry": 0.4, "wet": 0.6})
    expected = lc.longevity(lc.Chain(0.6 * WET + 0.4 * DRY)).to_dict()
    assert lc.longevity(chain).to_dict() == approx(expected)


def test_seasons_multiply_in_their_order():
    seeds = np.array([[0, 2.0], [0, 0]])
    cycles = {
        "spring": lc.LifeCycle(lc.Chain(WET), seeds),
        "summer": lc.LifeCycle(lc.Chain(DRY), 0),
        "winter": lc.LifeCycle(lc.Chain(WET.T / 2), 0),
    }
    year = lc.in_environment(cycles, "cycle", "spring")
    assert_allclose(
        lc.survival(year, [2, 3]), [(DRY @ WET)[:, 0].sum(), (WET.T / 2 @ DRY @ WET)[:, 0].sum()]
    )
    annual = np.linalg.eigvals(WET.T / 2 @ DRY @ (WET + seeds)).max()
    assert lc.reproduction(year).growth_rate ** 3 == approx(annual)


def test_stages_are_matched_by_name():
    wet, dry = (lc.LifeCycle(lc.Chain(own, states=NAMES), {"old": 2}) for own in (WET, DRY))
    turned = lc.LifeCycle(lc.Chain(DRY[::-1, ::-1], "young", states=NAMES[::-1]), {"old": 2})
    one, other = (lc.in_environment({"w": wet, "d": own}, SWITCHING) for own in (dry, turned))
    assert lc.reproduction(one).to_dict() == approx(lc.reproduction(other).to_dict())
    assert lc.longevity(one).to_dict() == approx(lc.longevity(other).to_dict())


def test_causes_steps_and_bare_matrices():
    first = lc.Chain([[0.5]], exits={"drought": [0.5]}, step=2, states=["plant"])
    chain = lc.in_environment({"dry": first, "wet": [[0.75]]}, "cycle", "dry")
    assert lc.deaths(chain, by="cause").to_dict() == approx({"drought": 0.8, "death": 0.2})
    assert lc.longevity(chain).mean == approx(2 * 1.5 / 0.625)


def test_the_switching_has_derivatives():
    def build(wet):
        return lc.in_environment({"wet": [[0.9]], "dry": [[0.5]]}, [wet, 1 - wet])

    assert lc.sensitivity(build, parameters={"wet": 0.5})["wet"] == approx(0.4 / 0.3**2)


@pytest.mark.parametrize(
    ("dry", "switching", "message"),
    [
        (DRY, [[0.9, 0.3], [0.1, 0.6]], "switching from 'dry' sum to 0.9"),
        (DRY, SWITCHING.T, "transpose it"),
        (DRY, [[1.1, 0.3], [-0.1, 0.7]], "from 'wet' to 'dry' is -0.1"),
        (DRY, np.eye(3), r"shape \(3, 3\)"),
        (DRY, np.eye(2), "never lead to each other"),
        (DRY, [0.5, 0.4], "environments sum to 0.9"),
        (DRY * 3, "cycle", "environment 'dry': Survival out of stage 'old'"),
        (np.eye(3) / 2, "cycle", "environment 'dry': The matrix has shape"),
        (lc.Chain(DRY, states=["young", "big"]), "cycle", "'dry': The stage 'big' is here"),
        (lc.Chain(DRY, states=NAMES, step=2), "cycle", "'dry': The step is 2"),
        (lc.Constant(1), "cycle", "continuous time"),
        (lc.LifeCycle(lc.Chain(DRY), 1), "cycle", "'dry' has fertility, and 'wet' has none"),
    ],
)
def test_refusals(dry, switching, message):
    with pytest.raises(lc.InputError, match=message):
        lc.in_environment({"wet": lc.Chain(WET, states=NAMES), "dry": dry}, switching)
