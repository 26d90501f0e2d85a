"""Vitality, shocks and networks."""

from dataclasses import replace

import networkx as nx
import numpy as np
from numpy import exp
from scipy import stats

import lifechain as lc
from conformance import laws
from conformance.cases import Case, case
from conformance.truth import Truth, classes_of
from conformance.with_states import gamma, uniform


def vitality_rates(d):
    decline = d.rate(0.01, 0.04)
    return decline, (decline * d(0.01, 0.1)) ** 0.5, d.rate(0.03, 0.15), d(0.1, 0.3)


def by_vitality(model, **fields):
    return Case(model, None, "vitality", lambda v: v < 0.5, **fields)


@case
def vitality_without_challenges(d):
    decline, spread, *_ = vitality_rates(d)
    known = stats.invgauss(spread**2 / decline, scale=spread**-2)
    plateau = decline**2 / spread**2 / 2
    own = laws.of_distribution(lc.Vitality(decline, spread, 0), known, plateau)
    return replace(own, truth=own.truth + Truth.law(lambda x: 0))


@case(slow=True)
def vitality(d):
    return by_vitality(lc.Vitality(*vitality_rates(d)))


@case(slow=True)
def vitality_that_differs_at_birth(d):
    return by_vitality(lc.Vitality(*vitality_rates(d), d(0.03, 0.1), lethal_share=d(0.01, 0.1)))


@case(slow=True)
def vitality_and_childhood(d):
    return by_vitality(vitality(d).x + lc.Childhood(d.rate(0.01, 0.2), d.rate(0.5, 3)))


@case(slow=True)
def vitality_with_a_jump(d):
    age = d.time(10, 20)
    return by_vitality(vitality(d).x.replace(jump=d(0.05, 0.2), jump_age=age), kinks=[age])


@case(slow=True)
def vitality_that_varies(d):
    own = vitality(d).x
    return by_vitality(own.replace(decline=lc.Gompertz(own.decline, d.rate(0.002, 0.01))))


@case(slow=True)
def vitality_as_a_true_chain(d):
    return by_vitality(vitality(d).x.chain(scheme="rates", classes=150))


@case
def vitality_by_lis_formula(d):
    decline, spread, rate, size = rates = vitality_rates(d)
    known = stats.invgauss(spread**2 / decline, scale=spread**-2)
    challenges = Truth.law(lambda x: rate * exp((decline * x - 1) / size))
    truth = laws.of_distribution(None, known, None).truth + challenges
    return Case(lc.Vitality(*rates, approximate=True), truth)


def shocks(model, hazard, values, weights, cut, axis="initial_vitality", **fields):
    truth = Truth(lambda x: hazard(values, x[:, None])[:, None], weights, labels=values, **fields)
    return Case(model, truth, axis, lambda z: z > cut)


@case
def strehler_mildvan(d):
    """Shocks are so frequent that nobody outlives their vitality, where the hazard bends."""
    rate, decline, (ours, known) = d.rate(5, 20), d.rate(0.08, 0.12), uniform(d(8, 10), d(11, 13))
    cut = known.ppf(d(0.2, 0.8))

    def hazard(z, x):
        return rate * exp(-np.maximum(z - decline * x, 0))

    model = lc.StrehlerMildvan(rate, 1, decline, ours)
    return replace(shocks(model, hazard, *classes_of(known, cut), cut), plateau=rate)


@case
def strehler_mildvan_in_classes(d):
    rate, decline, values = d.rate(0.1, 1), d.rate(0.08, 0.12), np.array([d(3, 6), d(7, 10)])

    def hazard(z, x):
        return rate * exp(-np.maximum(z - decline * x, 0))

    model = lc.StrehlerMildvan(rate, 1, decline, lc.Classes(values))
    return shocks(model, hazard, values, [1, 1], 6.5, kinks=values / decline)


@case
def strehler_mildvan_past_zero(d):
    decline, ends = d.rate(0.08, 0.12), np.array([d(4, 6), d(7, 10)])
    model = lc.StrehlerMildvan(d.rate(0.2, 1), 1, decline, lc.Uniform(*ends))
    return Case(model, None, "initial_vitality", lambda z: z > 6.5, kinks=ends / decline)


@case
def pareto_shocks(d):
    rate, decline, vitality, shape = d.rate(0.3, 1), d.rate(0.02, 0.05), d(20, 60), d(2, 4)

    def hazard(x):
        return rate * np.minimum(2 * exp(decline * x) / vitality, 1) ** shape

    model = lc.StrehlerMildvan(rate, lc.Pareto(2, shape), decline, vitality, path="exponential")
    return laws.law(model, hazard, rate, kinks=[np.log(vitality / 2) / decline])


@case
def strehler_mildvan_in_cross_section(d):
    own = strehler_mildvan(d).x
    return Case(
        own.replace(reading="cross_section", rate_trend=d.rate(1e-3, 0.01), year=d.time(1, 50))
    )


@case
def continuous_shocks(d):
    (energy, decline), variance = laws.senescence(d), d(0.05, 0.4)
    known = stats.invgamma(1 / variance, scale=1 / variance)
    values, weights = classes_of(gamma(variance)[1], 1 / (cut := known.ppf(d(0.2, 0.8))))
    model = lc.ContinuousShocks(energy, decline, lc.InverseGamma(variance))
    own = shocks(model, lambda z, x: energy * exp(decline * x) / z, 1 / values, weights, cut)
    return replace(own, plateau=decline / variance)


@case
def rho_gamma_gompertz(d):
    (a, b), variance, trend = laws.senescence(d), d(0.05, 0.3), d.rate(0.002, 0.02)

    def hazard(x):
        selected = variance / (b - trend) * -np.expm1((trend - b) * x)
        return 1 / (exp(-b * x) / a + selected)

    return laws.law(lc.RhoGammaGompertz(a, b, variance, trend), hazard, (b - trend) / variance)


def network_rates(d):
    return d.rate(0.005, 0.02), d(2, 4), d(1, 3), d(1, 3)


def of_graph(graph, given, rates):
    """Nodes 0 and 1 are the mortality nodes. A state's bits are its damaged nodes."""
    base, damage, repair, asymmetry = rates
    bits = (np.arange(2 ** len(graph))[:, None] >> np.arange(len(graph))) & 1
    near = nx.to_numpy_array(graph, range(len(graph)))
    share = bits @ near / near.sum(axis=0)
    flips = base * np.where(bits, exp(-repair * share) / asymmetry, exp(damage * share))
    moves, living = np.zeros((len(bits),) * 2), ~bits[:, :2].all(axis=1)
    for state, node in np.ndindex(bits.shape):
        moves[state ^ (1 << node), state] = flips[state, node]
    truth = Truth.matrix(
        moves[living][:, living],
        [moves[~living][:, living].sum(axis=0)],
        np.arange(living.sum()) == 0,
        labels=bits[living].mean(axis=1),
    )
    return Case(lc.Network(given, *rates, [0, 1]), truth, "damage", lambda share: share > 0.3)


@case
def exact_network(d):
    graph = d.choice([nx.cycle_graph(4), nx.path_graph(4), nx.wheel_graph(5)])
    return of_graph(graph, graph, network_rates(d))


@case
def complete_network(d):
    return of_graph(nx.complete_graph(5), 5, network_rates(d))


def mean_field(d, method):
    return lc.Network(None, d.rate(8e-4, 2e-3), d(9, 11), d(5, 8), d(1, 2), method=method)


@case
def infinite_network(d):
    return Case(mean_field(d, "infinite"), None, "mortality_nodes", lambda damaged: damaged > 0)


@case
def published_network(d):
    return Case(mean_field(d, "published"))
