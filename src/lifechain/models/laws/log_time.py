"""Laws in which the logarithm of the age at death has a location and a scale."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifechain.arrays import Array, exprel, lifted
from lifechain.models.law import Law
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import positive, real
from lifechain.models.special import expit, mills_ratio, softplus

_YOUNGEST = 1e-300

#: For a smaller `q`, the first term of Temme's expansion is better than the incomplete gamma.
_NEARLY_NORMAL = 0.005

_STEP = 1e-4


@dataclass(frozen=True)
class LogNormalLaw(Law):
    """Lifespans whose logarithm is normal, about ``log(median)`` with standard deviation `sigma`.

    For the frailty distribution of the same name, see `LogNormal`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.LogNormalLaw(median=10, sigma=0.5)).mean, 4)
    11.3315
    """

    median: float = positive()
    sigma: float = positive()

    def hazard(self, age: Array) -> Array:
        age, w = _standardised(age, self.median, self.sigma)
        return _normal_hazard(w) / (self.sigma * age)

    def cumulative_hazard(self, age: Array) -> Array:
        w = _standardised(age, self.median, self.sigma)[1]
        return lifted(w, lambda z: -special.log_ndtr(-z), _normal_hazard)

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"median": seen.age, "sigma": sigma} for sigma in (seen.sd / seen.age, 1.5)]


@dataclass(frozen=True)
class LogLogistic(Law):
    """Survival ``1 / (1 + (age / scale) ** shape)``. Only moments below `shape` exist.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.LogLogistic(shape=5, scale=10)).mean, 4)
    10.6896
    """

    shape: float = positive()
    scale: float = positive()

    def hazard(self, age: Array) -> Array:
        age, w = _standardised(age, self.scale, 1 / self.shape)
        return self.shape * expit(w) / age

    def cumulative_hazard(self, age: Array) -> Array:
        total = softplus(_standardised(age, self.scale, 1 / self.shape)[1])
        return np.where(np.real(age) > 0, total, 0)

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"shape": shape, "scale": seen.age} for shape in (1.8 * seen.age / seen.sd, 1.0)]


@dataclass(frozen=True)
class GeneralisedGamma(Law):
    """Prentice's (1974) generalised gamma: ``log(age) = log(scale) + sigma * w``.

    Here ``exp(q * w)`` is gamma with mean 1 and variance ``q ** 2``. It is the log-normal at
    ``q = 0``, Weibull's law at ``q = 1`` and the gamma at ``q = sigma``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.GeneralisedGamma(scale=10, sigma=0.5, q=0.5)).variance, 4)
    25.0
    """

    scale: float = positive()
    sigma: float = positive()
    q: float = real()

    def hazard(self, age: Array) -> Array:
        age, w = _standardised(age, self.scale, self.sigma)
        return np.exp(_stepped_logs(w, self.q)[1] - np.log(age)) / self.sigma

    def cumulative_hazard(self, age: Array) -> Array:
        log_survival = _stepped_logs(_standardised(age, self.scale, self.sigma)[1], self.q)[0]
        return np.where(np.real(age) > 0, -log_survival, 0)

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"scale": seen.age, "sigma": seen.sd / seen.age, "q": q} for q in (1.0, -0.3)]


def _standardised(age: Array, scale: float, sigma: float) -> tuple[Array, Array]:
    age = np.maximum(age, _YOUNGEST)
    return age, (np.log(age) - np.log(scale)) / sigma


def _normal_hazard(w: Array) -> Array:
    inside = np.real(w) > -37
    return np.where(inside, 1 / mills_ratio(np.where(inside, w, 0)), 0)


def _stepped_logs(w: Array, q: float) -> Array:
    """`_logs` under a complex step. The incomplete gamma's slope in its shape is a difference."""
    at, shape = np.broadcast_arrays(np.real(w), np.real(q))
    logs = _logs(at, shape)
    if not (np.iscomplexobj(w) or np.iscomplexobj(q)):
        return logs
    with np.errstate(all="ignore"):
        hazard = np.exp(logs[1])
        change = np.imag(w) * np.array([-hazard, hazard - at * exprel(shape * at)])
        if np.any(np.imag(q)):
            near, far = (_logs(at, shape + h) - _logs(at, shape - h) for h in (_STEP, 2 * _STEP))
            change = change + np.imag(q) * (8 * near - far) / (12 * _STEP)
    return logs + 1j * np.where(np.isfinite(change), change, 0)


def _logs(w: Array, q: Array) -> Array:
    """The logs of the survival and of the hazard of w."""
    logs, close = np.empty((2, *w.shape)), np.abs(q) < _NEARLY_NORMAL
    with np.errstate(all="ignore"):
        logs[:, close] = _by_temme(w[close], q[close])
        logs[:, ~close] = _by_incomplete_gamma(w[~close], q[~close])
        # Both cap q * w, past which the hazard goes on rising as its exponential.
        logs[1] += np.where(q > 0, np.maximum(q * w - 600, 0), 0)
    return logs


def _by_temme(w: Array, q: Array) -> tuple[Array, Array]:
    y = np.clip(q * w, -1e100, 600)
    small = np.abs(y) < 1e-3
    stretch = np.sqrt(np.where(small, 1 + y / 3 + y**2 / 12 + y**3 / 60, 2 * (exprel(y) - 1) / y))
    z, shift = w * stretch, q * np.where(small, y / 12 - 1 / 3, (1 / exprel(y) - 1 / stretch) / y)
    log_normal = -z * z / 2 - np.log(2 * np.pi) / 2
    # In the far tail, Mills's ratio and the shift cancel down to the reciprocal of the hazard.
    log_ratio = np.where(y > 5, -np.log(w * exprel(y)), np.log(mills_ratio(z) + shift))
    young = np.log1p(shift * np.exp(log_normal) - special.ndtr(z))
    log_hazard = np.where(z < 0, log_normal - young, -log_ratio) - q * q / 12
    return np.where(z < 0, young, log_normal + log_ratio), log_hazard


def _by_incomplete_gamma(w: Array, q: Array) -> tuple[Array, Array]:
    k, y = q**-2, np.minimum(q * w, 600)
    x, log_power = k * np.exp(y), k * (np.log(k) + y)
    log_density = np.log(np.abs(q)) + log_power - x - special.gammaln(k)
    tiny = x < 1e-200  # it may have rounded to 0, though its power has not
    lower = np.where(tiny, np.exp(log_power - special.gammaln(k + 1)), special.gammainc(k, x))
    upper = np.where(tiny, 1 - lower, special.gammaincc(k, x))
    dead, alive = np.where(q > 0, [lower, upper], [upper, lower])
    log_survival = np.where(dead < 0.5, np.log1p(-dead), np.log(alive))
    log_hazard = log_density - log_survival
    if (far := alive < 1e-100).any():
        k, x, q = k[far], x[far], q[far]
        fraction, series = x + 61 - k, np.ones(len(x))
        for n in range(30, 0, -1):  # Legendre's continued fraction
            fraction = x + 2 * n - 1 - k - n * (n - k) / fraction
        series[q < 0] = special.hyp1f1(1, k[q < 0] + 1, x[q < 0])
        log_hazard[far] = np.log(np.abs(q) * np.where(q > 0, fraction, k / series))
        log_survival[far] = log_density[far] - log_hazard[far]
    return log_survival, log_hazard
