"""The vitality model solved with no grid: its Laplace transform, as series in ``exp(-v / size)``.

Both series solve ``spread ** 2 / 2 * w'' - decline * w' - (theta + killing) * w = source``.
"""

import mpmath as mp


def _series(model, theta, first, rate):
    """Values at vitality 1 and 0 of the series that starts with ``first * exp(-rate * v)``."""
    decline, spread, challenges, size = map(mp.mpf, model)
    term, at_one, at_zero, fall = first, 0, 0, mp.exp(-rate)
    step, diffusion = 1 / size, spread**2 / 2
    shrink = mp.exp(-step)
    while abs(term) > mp.eps * abs(at_zero):
        at_one, at_zero = at_one + term * fall, at_zero + term
        rate, fall = rate + step, fall * shrink
        term *= challenges / ((diffusion * rate + decline) * rate - theta)
    return at_one, at_zero


def _intrinsic(model, theta):
    """The transform of the density of intrinsic deaths."""
    decline, spread = map(mp.mpf, model[:2])
    rate = (mp.sqrt(decline**2 + 2 * spread**2 * theta) - decline) / spread**2
    at_one, at_zero = _series(model, theta, 1, rate)
    return at_one / at_zero


def _survival(model, theta):
    at_one, at_zero = _series(model, theta, 1 / theta, mp.mpf(0))
    return at_one - at_zero * _intrinsic(model, theta)


@mp.workdps(120)
def mean_and_variance(model):
    theta = mp.mpf("1e-25")
    near, far = _survival(model, theta), _survival(model, 2 * theta)
    return float(near), float(2 * (near - far) / theta - near**2)


@mp.workdps(60)
def intrinsic_share(model):
    return float(_intrinsic(model, 0))


@mp.workdps(60)
def never(model):
    return float(mp.mpf("1e-25") * _survival(model, mp.mpf("1e-25")))


@mp.workdps(40)
def survival(model, age):
    return float(mp.invertlaplace(lambda theta: _survival(model, theta), age, method="cohen"))


@mp.workdps(25)
def intrinsic_density(model, age):
    return float(mp.invertlaplace(lambda theta: _intrinsic(model, theta), age, method="cohen"))
