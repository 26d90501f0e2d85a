"""Frailty, mixtures, multistate models and matrices."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pandas as pd
from numpy import exp
from scipy import linalg, stats

import lifechain as lc
from conformance import laws
from conformance.cases import Case, case
from conformance.truth import Truth, classes_of, mixed

EFFECTS = {
    "proportional": None,
    "accelerated_aging": lambda mu, z, x: mu(z * x),
    "accelerated_failure": lambda mu, z, x: z * mu(z * x),
}
STAGES = np.array(["a", "b", "c"])


def frail(d, baseline, ours, known, effect="proportional", plateau=None, depth=50, **fields):
    cut = known.ppf(d(0.2, 0.8))
    truth = baseline.truth.frail(*classes_of(known, cut, depth), EFFECTS[effect], **fields)
    return Case(lc.Frailty(baseline.x, ours, effect), truth, "frailty", lambda z: z > cut, plateau)


def gamma(variance):
    return lc.Gamma(variance), stats.gamma(1 / variance, scale=variance)


def log_normal(variance):
    spread = np.log1p(variance)
    return lc.LogNormal(variance), stats.lognorm(spread**0.5, scale=exp(-spread / 2))


def uniform(low, high):
    return lc.Uniform(low, high), stats.uniform(low, high - low)


def in_classes(d, baseline, dynamics=None, **fields):
    values, weights = [d(0.4, 0.9), d(1.5, 5)], d(0.2, 1, 2)
    model = lc.Frailty(baseline.x, lc.Classes(values, weights), dynamics=dynamics)
    return Case(model, baseline.truth.frail(values, weights, **fields), "frailty", lambda z: z > 1)


@case
def gamma_gompertz(d):
    baseline, variance = laws.gompertz(d), d(0.02, 1)
    return frail(d, baseline, *gamma(variance), plateau=baseline.x.b / variance)


@case
def gamma_with_a_heavy_tail(d):
    return frail(d, laws.constant(d), *gamma(1 / d(2.9, 3)), plateau=0, depth=90, finite=2)


@case
def log_normal_accelerated_failure(d):
    return frail(d, laws.gompertz(d), *log_normal(d(0.005, 0.03)), "accelerated_failure")


@case
def inverse_gaussian_over_a_sum(d):
    variance = d(0.05, 0.5)
    known = stats.invgauss(variance, scale=1 / variance)
    return frail(d, laws.childhood_and_gompertz(d), lc.InverseGaussian(variance), known, depth=30)


@case
def uniform_accelerated_aging(d):
    return frail(d, laws.makeham(d), *uniform(d(0.5, 0.9), d(1.1, 1.5)), "accelerated_aging")


@case
def uniform_over_a_life_table(d):
    return frail(d, laws.life_table(d), *uniform(d(0.3, 0.9), d(1.1, 3)))


@case
def scipy_frailty(d):
    known = stats.beta(d(0.5, 4), d(0.5, 4), loc=d(0.1, 1), scale=d(0.5, 3))
    return frail(d, laws.weibull(d), known, known)


@case
def frailty_and_a_constant(d):
    return laws.plus(gamma_gompertz(d), laws.constant(d))


@case
def classes(d):
    return in_classes(d, laws.siler(d))


@case
def users_effect(d):
    def effect(mu, z, x):
        return mu(x) * z ** (x / (x + half))

    half, baseline, values = d.time(10, 60), laws.gompertz(d), [d(0.3, 0.9), d(1.5, 4)]
    truth = baseline.truth.frail(values, [1, 1], effect)
    model = lc.Frailty(baseline.x, lc.Classes(values), effect)
    return Case(model, truth, "frailty", lambda z: z > 1, saves=False)


@case
def two_states(d):
    a, b = d.rate(1e-3, 0.02), d.rate(0.01, 0.05)
    onset = lc.TwoStates(lc.Gompertz(a, b))
    return in_classes(d, laws.gompertz(d), onset, moves=lambda x: a * exp(b * x) * np.eye(2, k=-1))


@case(in_years=True)
def diffusion(d):
    rate = d(0.01, 0.5)
    jump = linalg.expm(rate * np.array([[-1, 1], [1, -1]]))
    return in_classes(d, laws.gompertz(d), lc.Diffusion(rate), jump=jump, kinks=np.arange(250.0))


@case(in_years=True)
def diffusion_of_gamma(d):
    dynamics = lc.Diffusion(d(0.1, 1))
    model = lc.Frailty(laws.gompertz(d).x, lc.Gamma(d(0.1, 0.3)), dynamics=dynamics, classes=30)
    return Case(model, None, "frailty", lambda z: z > 0.5, kinks=np.arange(500.0))


@case(in_years=True)
def matrices_between_classes(d):
    up, down = d(0.01, 0.2, 2)
    jump = np.array([[1 - up, down], [up, 1 - down]])
    return in_classes(d, laws.gompertz(d), jump, jump=jump, kinks=np.arange(250.0))


@case
def le_bras(d):
    rates = d.rate(1e-3, 5e-3), d.rate(0.01, 0.02), d.rate(0.1, 0.2), d.rate(0.002, 0.004)
    levels = np.arange(70.0)
    moves = np.diag((rates[2] + rates[3] * levels)[:-1], -1)
    truth = Truth.matrix(moves, [rates[0] + rates[1] * levels], levels == 0, labels=levels)
    return Case(lc.LeBras(*rates), truth, "frailty", lambda z: z > 2, rates[0] + rates[2])


@case(slow=True)
def le_bras_from_gamma(d):
    return Case(
        le_bras(d).x.replace(initial=lc.Gamma(d(0.1, 1))), None, "initial_frailty", lambda z: z > 1
    )


def illness_rates(d):
    onset, recovery, (a, b) = d.rate(2e-3, 0.02), d.rate(0.02, 0.5), laws.senescence(d)
    return onset, recovery, a, b, d(2, 6), d.choice([0, 50]) * d.unit


@dataclass(frozen=True)
class Illness(lc.Model):
    onset: float = lc.positive()
    recovery: float = lc.nonnegative()
    a: float = lc.positive()
    b: float = lc.positive()
    excess: float = lc.positive()
    first: object = 0

    def build(self):
        rates = {
            ("well", "ill"): lc.Gompertz(self.onset, self.b / 3),
            ("ill", "well"): self.recovery,
            ("well", "old age"): lc.Gompertz(self.a, self.b),
            ("ill", "old age"): lc.Gompertz(self.a, self.b),
            ("ill", "illness"): lc.Gompertz(self.excess * self.a, self.b),
        }
        return lc.Multistate(rates, start="well", first_age=self.first)


@case
def users_model(d):
    onset, recovery, a, b, excess, first = rates = illness_rates(d)
    truth = Truth(
        lambda x: a * exp(b * x)[:, None, None] * np.array([[1, 1], [0, excess]]),
        [1, 0],
        lambda x: np.array([[0, recovery], [onset * exp(b * x / 3), 0]]),
        labels=np.array(["well", "ill"]),
        first=first,
    )
    return Case(Illness(*rates), truth, "stage", lambda stage: stage == "ill", saves=False)


@case
def multistate(d):
    own = users_model(d)
    return replace(own, x=own.x.build(), saves=True)


@case
def multistate_and_weibull(d):
    shape, scale = d(1, 4), d.time(60, 100)
    added = laws.law(lc.Weibull(shape, scale), lambda x: shape / scale * (x / scale) ** (shape - 1))
    return laws.plus(multistate(d), added)


@case
def scaled_multistate(d):
    """From birth, since a clock is refused for a model that starts later."""
    while (own := multistate(d)).truth.first:
        pass
    return laws.scaled(d, own)


@case
def scaled_frailty(d):
    return laws.scaled(d, gamma_gompertz(d))


@case
def classes_over_multistate(d):
    return in_classes(d, multistate(d))


@case(slow=True)
def gamma_over_multistate(d):
    return Case(
        lc.Frailty(multistate(d).x, lc.Gamma(d(0.05, 0.2))), None, "frailty", lambda z: z > 1
    )


@case
def gamma_over_classes(d):
    inner, (ours, known) = in_classes(d, laws.gompertz(d)), gamma(d(0.05, 0.3))
    return replace(frail(d, inner, ours, known), axis="frailty1")


def mixture_of(d, parts):
    weights = d(0.2, 1, len(parts))
    model = lc.Mixture(dict(zip("xyz", (part.x for part in parts), strict=False)), weights)
    truth = mixed([part.truth for part in parts], weights, list("xyz"[: len(parts)]))
    return Case(model, truth, "group", lambda group: group == "y")


@case
def mixture_of_laws(d):
    return mixture_of(d, [laws.makeham(d) for _ in range(3)])


@case
def mixture_with_frailty(d):
    return mixture_of(d, [gamma_gompertz(d), laws.gompertz(d)])


@case
def mixture_of_chains(d):
    return mixture_of(d, [chain_in_steps(d), chain_in_steps(d)])


def of_matrix(make, moves, exits, start, step=0.0):
    """`make` takes the moves and the exits."""
    truth = Truth.matrix(moves, exits, start, labels=STAGES, step=step)
    leaving = 0 if step else np.diag(moves.sum(axis=0) + exits.sum(axis=0))
    root = np.linalg.eigvals(moves - leaving).real.max()

    def rebuild(factor):
        spared = (1 - factor) * moves.sum(axis=0) / exits.sum(axis=0) if step else 0
        return make(factor * moves, exits * (1 + spared))

    plateau = -np.log(root) / step if step else -root
    return Case(rebuild(1), truth, "stage", lambda stage: stage == "c", plateau, rebuild=rebuild)


def chances(d):
    moves, exits = d(0.05, 1, (3, 3)), d(0.03, 0.2, (2, 3))
    total = moves.sum(axis=0) + exits.sum(axis=0)
    return moves / total, exits / total, d(0.1, 1, 3)


@case
def chain_in_steps(d):
    def make(moves, exits):
        return lc.Chain(moves, start, exits=dict(enumerate(exits)), states=STAGES, step=step)

    (moves, exits, start), step = chances(d), d.unit / 4
    return of_matrix(make, moves, exits, start, step)


@case
def chain_in_rates(d):
    def make(moves, exits):
        return lc.Chain.from_rates(moves, dict(zip("pq", exits, strict=True)), start, states=STAGES)

    moves, start = d.rate(0.02, 0.5, (3, 3)) * (1 - np.eye(3)), d(0.1, 1, 3)
    return of_matrix(make, moves, d.rate(0.02, 0.2, (2, 3)), start)


@case
def chain_through_a_graph(d):
    own = chain_in_rates(d)
    return replace(own, x=lc.Chain.from_graph(nx.DiGraph(own.x.to_graph())))


@case
def chain_and_gompertz(d):
    return laws.plus(chain_in_rates(d), laws.gompertz(d))


@case
def classes_over_a_chain(d):
    return in_classes(d, chain_in_rates(d))


def by_age(d, matrices, last):
    """Chances by age from 60, as a truth."""
    beyond = matrices[-1] * (last == "open")
    stack = np.array([*matrices[:-1], beyond])

    def at(ages):
        return stack[np.minimum(np.round(ages / d.unit - 60).astype(int), len(stack) - 1)]

    def exits(ages):
        return 1 - at(ages).sum(axis=1, keepdims=True)

    return Truth(exits, [1, 0, 0], at, labels=STAGES, first=60 * d.unit, step=d.unit)


@case
def age_by_stage(d):
    matrices, ages = [chances(d)[0] for _ in range(6)], d.unit * np.arange(60, 66)
    chain = lc.age_by_stage(matrices, ages=ages, states=STAGES, last="open")
    return Case(chain, by_age(d, matrices, "open"), "stage", lambda stage: stage == "c")


@case(in_years=True)
def table_of_transitions(d):
    matrices = [chances(d)[0] for _ in range(60)]
    rows = [
        (60 + k, STAGES[j], target, chance)
        for k, matrix in enumerate(matrices)
        for j in range(3)
        for target, chance in zip(
            [*STAGES, "d"], [*matrix[:, j], 1 - matrix[:, j].sum()], strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["age", "from", "to", "probability"])
    chain = lc.multistate(table, start="a", last="open")
    return Case(chain, by_age(d, matrices, "open"), "stage", lambda stage: stage == "c")


@case
def chain_in_intervals(d):
    own = classes(d)
    return replace(own, x=own.x.chain())


@case
def caswells_steps(d):
    own = in_classes(d, laws.gompertz(d))

    def exits(ages):
        return -np.expm1(-d.unit * own.truth.exits(ages))

    def moves(age):
        return np.diag(exp(-d.unit * own.truth.exits(np.array([age]))[0, 0]))

    chain = own.x.chain(scheme="steps", step=d.unit, ages=260)
    return replace(own, x=chain, truth=replace(own.truth, exits=exits, moves=moves, step=d.unit))


@case
def life_cycle(d):
    own = chain_in_steps(d)
    return replace(own, x=lc.LifeCycle(own.x, {"c": d(0.5, 2)}))


@case
def in_environment(d):
    (good, _, start), (bad, *_), (up, down) = chances(d), chances(d), d(0.1, 0.6, 2)
    switching = np.array([[1 - up, down], [up, 1 - down]])
    moves = np.kron(switching, np.eye(3)) @ linalg.block_diag(good, bad)
    years = {"good": good, "bad": bad}
    chains = {name: lc.Chain(own, start, states=STAGES, step=d.unit) for name, own in years.items()}
    exits, labels = [1 - moves.sum(axis=0)], np.repeat([*years], 3)
    truth = Truth.matrix(moves, exits, np.kron([down, up], start), labels=labels, step=d.unit)
    return Case(lc.in_environment(chains, switching), truth, "environment", lambda e: e == "bad")


@case
def sullivan(d):
    """The prevalence changes once, at the table's second age, where states are drawn anew."""
    table, first, later = laws.life_table(d), d(0.05, 0.2), d(0.3, 0.6)
    model = lc.Sullivan(table.x, pd.Series([first, later], pd.Index(table.x.ages[:2], name="age")))
    truth = replace(
        table.truth,
        exits=lambda x: table.truth.exits(x).repeat(2, axis=2),
        start=[1 - first, first],
        jump=np.outer([1 - later, later], [1, 1]),
        jump_age=table.x.ages[1],
        labels=np.array(["healthy", "unhealthy"]),
    )
    return Case(model, truth, "stage", lambda stage: stage == "unhealthy", table.plateau)
