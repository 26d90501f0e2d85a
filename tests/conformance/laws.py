"""Models that are a hazard by age, each beside its formula."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy import exp, inf
from scipy import special, stats

import lifechain as lc
from conformance.cases import Case, case
from conformance.truth import Truth


def law(model, hazard, plateau=inf, saves=True, **fields):
    return Case(model, Truth.law(hazard, **fields), plateau=plateau, saves=saves)


def of_distribution(model, distribution, plateau, **fields):
    return law(
        model, lambda x: exp(distribution.logpdf(x) - distribution.logsf(x)), plateau, **fields
    )


def senescence(d):
    return d.rate(1e-5, 1e-3), d.rate(0.06, 0.14)


def plus(first, second):
    return Case(first.x + second.x, first.truth + second.truth, first.axis, first.test)


def scaled(d, own):
    factor, speed, truth = d(0.3, 3), d(0.5, 2), own.truth

    def on_its_clock(x):
        return truth.first + speed * (x - truth.first)

    truth = replace(
        truth,
        exits=lambda x: factor * speed * own.truth.exits(on_its_clock(x)),
        moves=truth.moves and (lambda x: speed * own.truth.moves(on_its_clock(x))),
        kinks=truth.first + (np.array(truth.kinks) - truth.first) / speed,
    )
    return Case(lc.Scaled(own.x, hazard=factor, time=speed), truth, own.axis, own.test)


@case
def constant(d):
    rate = d.rate(0.02, 0.5)
    return law(lc.Constant(rate), lambda x: rate, rate)


@case
def gompertz(d):
    a, b = senescence(d)
    return law(lc.Gompertz(a, b), lambda x: a * exp(b * x))


@case
def gompertz_with_a_cure(d):
    a, b = d.rate(0.02, 0.1), -d.rate(0.03, 0.1)
    return law(lc.Gompertz(a, b), lambda x: a * exp(b * x), 0, finite=-1)


@case
def modal_gompertz(d):
    mode, b = d.time(40, 90), d.rate(0.06, 0.2)
    return law(lc.ModalGompertz(mode, b), lambda x: b * exp(b * (x - mode)))


@case
def makeham(d):
    (a, b), c = senescence(d), d.rate(1e-4, 0.02)
    return law(lc.Makeham(a, b, c), lambda x: a * exp(b * x) + c)


@case
def siler(d):
    initial, decay, (a, b), c = d.rate(0.01, 0.5), d.rate(0.5, 5), senescence(d), d.rate(1e-4, 0.01)
    model = lc.Siler(initial, decay, a, b, c)
    return law(model, lambda x: initial * exp(-decay * x) + a * exp(b * x) + c)


@case
def weibull(d):
    shape, scale = d(1.1, 8), d.time(5, 80)
    return law(lc.Weibull(shape, scale), lambda x: shape / x * (x / scale) ** shape)


@case
def weibull_that_falls(d):
    shape, scale = d(0.55, 0.95), d.time(2, 20)
    return law(lc.Weibull(shape, scale), lambda x: shape / x * (x / scale) ** shape, 0)


@case
def beard(d):
    (a, b), top = senescence(d), d.rate(0.2, 1)
    return law(lc.Beard(a, b, a / top), lambda x: 1 / (1 / top + exp(-b * x) / a), top)


@case
def perks(d):
    (a, b), c, top = senescence(d), d.rate(1e-4, 0.01), d.rate(0.2, 1)
    model = lc.Perks(a, b, c, a / top)
    return law(model, lambda x: (a + c * exp(-b * x)) / (exp(-b * x) + a / top), top)


@case(in_years=True)
def kannisto(d):
    a, b = senescence(d)
    return law(lc.Kannisto(a, b), lambda x: special.expit(np.log(a) + b * x), 1)


@case
def fukuda_yago(d):
    a, b = d(2, 10), d.rate(0.1, 0.4)
    return law(lc.FukudaYago(a, b), lambda x: b * special.expit(b * x - a), b)


@case
def multihit(d):
    rate, hits = d.rate(0.05, 0.3), d(1.5, 30)

    def hazard(x):
        log_lost = np.where(rate * x < 1, np.log(-np.expm1(-rate * x)), np.log1p(-exp(-rate * x)))
        return rate * hits * exp((hits - 1) * log_lost - rate * x) / -np.expm1(hits * log_lost)

    return law(lc.Multihit(rate, hits), hazard, rate)


@case
def inverse_gaussian_law(d):
    mean, shape = d.time(10, 60), d.time(60, 600)
    known = stats.invgauss(mean / shape, scale=shape)
    return of_distribution(lc.InverseGaussianLaw(mean, shape), known, shape / 2 / mean**2)


@case
def log_normal_law(d):
    median, sigma = d.time(5, 60), d(0.1, 0.8)
    return of_distribution(lc.LogNormalLaw(median, sigma), stats.lognorm(sigma, scale=median), 0)


@case
def log_logistic(d):
    shape, scale = d(6, 12), d.time(10, 60)
    return law(lc.LogLogistic(shape, scale), lambda x: shape / x / (1 + (x / scale) ** -shape), 0)


@case
def generalised_gamma(d):
    scale, sigma, q = d.time(5, 60), d(0.2, 0.5), d(0.6, 1.5)
    known = stats.gengamma(q**-2, q / sigma, scale=scale * q ** (2 * sigma / q))

    def hazard(x):
        return np.where(known.sf(x) > 1e-200, known.pdf(x) / known.sf(x), 1e200)

    return law(lc.GeneralisedGamma(scale, sigma, q), hazard)


@case
def thiele(d):
    initial, decay, hump = d.rate(0.01, 0.2), d.rate(0.5, 3), d.rate(1e-3, 0.01)
    at, width, (a, b) = d.time(18, 25), d.time(2, 6), senescence(d)

    def hazard(x):
        bell = exp(-(((x - at) / width) ** 2) / 2)
        return initial * exp(-decay * x) + hump * bell + a * exp(b * x)

    return law(lc.Thiele(initial, decay, hump, at, width, a, b), hazard)


@case(in_years=True)
def heligman_pollard(d):
    a, b, c, hump, e, f, g = np.array([5e-4, 0.02, 0.1, 7e-4, 10, 20, 5e-5]) * d(0.7, 1.4, 7)
    h = d(1.09, 1.12)

    def hazard(x):
        x = np.floor(x)
        return np.log1p(a ** ((x + b) ** c) + hump * exp(-e * np.log(x / f) ** 2) + g * h**x)

    return law(lc.HeligmanPollard(a, b, c, hump, e, f, g, h), hazard, kinks=np.arange(200.0))


@case
def two_line(d):
    dead, slope, late = d(1e-3, 1e-2), d.rate(0.1, 0.5), d.rate(0.1, 0.4)
    turn = np.log(d(0.2, 0.7) / dead) / slope

    def hazard(x):
        return np.where(x < turn, slope / (exp(-slope * x) / dead - 1), late)

    return law(lc.TwoLine(dead, slope, turn, late), hazard, late, kinks=[turn])


@case
def hazard_with_a_pulse(d):
    usual, dose, start, width = d.rate(0.02, 0.1), d(0.1, 1), d.time(5, 20), d.time(1e-3, 0.1)

    def hazard(x):
        return usual + dose / width * ((x >= start) & (x < start + width))

    ends = [start, start + width]
    return law(lc.Hazard(hazard, breaks=ends), hazard, usual, saves=False, kinks=ends)


@case
def hazard_that_starts_late(d):
    rate, start = d.rate(0.05, 0.5), d.time(5, 40)
    model = lc.Hazard(lambda age: 0.0 if age < start else rate)
    return law(model, lambda x: rate * (x >= start), rate, saves=False, kinks=[start])


@dataclass(frozen=True)
class Fisk(lc.Law):
    shape: float = lc.positive()
    scale: float = lc.positive()

    def hazard(self, age):
        odds = (age / self.scale) ** (self.shape - 1)
        return self.shape / self.scale * odds / (1 + odds * age / self.scale)


@case
def users_law_with_a_heavy_tail(d):
    shape, scale = d(2.9, 3), d.time(10, 60)

    def hazard(x):
        return shape / x / (1 + (x / scale) ** -shape)

    return law(Fisk(shape, scale), hazard, 0, saves=False, finite=2)


@case
def childhood_and_gompertz(d):
    initial, decay = d.rate(1e-4, 0.5), d.rate(0.5, 20)
    return plus(gompertz(d), law(lc.Childhood(initial, decay), lambda x: initial * exp(-decay * x)))


@case
def life_table(d):
    """Each ax is that of a constant hazard."""
    ages = d.unit * (d.choice([0, 30]) + np.array([0.0, 1, *range(5, 65, 5)]))
    rates = d.rate(1e-3, 3e-3, len(ages)) * np.geomspace(1, 100, len(ages))
    widths = np.diff(ages)
    lived = 1 / rates - np.append(widths / np.expm1(rates[:-1] * widths), 0)
    table = lc.LifeTable(ages, mx=rates, ax=lived)

    def hazard(x):
        return rates[np.searchsorted(ages, x, "right") - 1]

    return law(table, hazard, rates[-1], first=ages[0], kinks=ages)


@case
def life_table_by_cause(d):
    own = life_table(d)
    table, shares = own.x, d(0.1, 1, (len(own.x.ages), 3))
    shares /= shares.sum(axis=1, keepdims=True)
    causes = pd.DataFrame(shares, table.ages, ["heart", "cancer", "other"])

    def exits(x):
        return own.truth.exits(x) * shares[np.searchsorted(table.ages, x, "right") - 1, :, None]

    table = lc.LifeTable(table.ages, mx=table.mx, ax=table.ax, causes=causes)
    return replace(own, x=table, truth=replace(own.truth, exits=exits))


@case(in_years=True)
def cohort_table(d):
    ages, fall = np.arange(12.0), d(0.005, 0.02)
    rates = d(0.3, 1, 12) * exp(-fall * ages[:, None])
    lived = 1 / rates - np.where(ages < 11, 1 / np.expm1(rates), 0)
    periods = {1900 + k: lc.LifeTable(ages, mx=rates[k], ax=lived[k]) for k in range(12)}

    def hazard(x):
        return rates.diagonal()[np.minimum(x, 11).astype(int)]

    return law(lc.cohort_table(periods, 1900), hazard, rates[-1, -1], kinks=ages)


@case
def scaled_life_table(d):
    return scaled(d, life_table(d))


@case
def life_table_and_gompertz(d):
    return plus(life_table(d), gompertz(d))


@case
def life_table_that_closes(d):
    ages, qx = d.unit * np.arange(12.0), np.append(d(0.02, 0.4, 11), 1)
    table = lc.LifeTable(ages, qx=qx, ax=d.time(0.3, 0.7, 12), last="closed")
    return Case(table, kinks=d.unit * np.arange(13.0))
