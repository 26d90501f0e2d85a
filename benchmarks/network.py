"""Speed and memory of networks. With ``accuracy``, the tables of docs/network.md instead."""

import math
import random
import sys
from copy import copy
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from measure import peak_megabytes, report, seconds
from scipy import sparse
from scipy.sparse.linalg import splu

import lifechain as lc

RATES = (0.00113, 10.27, 6.5, 1.5)


def plain_life(neighbours, mortality, generator):
    """Gillespie's method in plain Python, with the rates in a tree of partial sums."""
    base, up, down, asymmetry = RATES
    size = len(neighbours)
    leaves = 1 << size.bit_length()
    tree = [0.0] * leaves + [base] * size + [0.0] * (leaves - size)
    for i in range(leaves - 1, 0, -1):
        tree[i] = tree[2 * i] + tree[2 * i + 1]
    damaged, seen, age = [False] * size, [0] * size, 0.0

    def update(node):
        share, i = seen[node] / len(neighbours[node]), leaves + node
        tree[i] = base * (
            math.exp(-down * share) / asymmetry if damaged[node] else math.exp(up * share)
        )
        while i := i // 2:
            tree[i] = tree[2 * i] + tree[2 * i + 1]

    while not all(damaged[node] for node in mortality):
        age += generator.expovariate(tree[1])
        place, i = generator.random() * tree[1], 1
        while i < leaves:
            i *= 2
            if place >= tree[i]:
                place, i = place - tree[i], i + 1
        node = i - leaves
        damaged[node] = not damaged[node]
        update(node)
        for other in neighbours[node]:
            seen[other] += 1 if damaged[node] else -1
            update(other)
    return age


def exact_mean(nodes):
    return lc.longevity(lc.Network(lc.scale_free_graph(nodes, seed=1), *RATES, method="exact")).mean


def complete_system(nodes):
    """Minus the generator of the lumped complete graph, from row to column."""
    base, up, down, asymmetry = RATES
    ordinary, hit = np.divmod(np.arange(2 * (nodes - 1)), 2)
    damage = base * np.exp(up * (ordinary + hit) / (nodes - 1))
    repair = base / asymmetry * np.exp(-down * (ordinary + hit - 1) / (nodes - 1))
    moves = [
        ordinary * repair,
        hit * repair,
        2 * (1 - hit) * damage,
        (nodes - 2 - ordinary) * damage,
    ]
    bands = [
        -moves[0][2:],
        -moves[1][1:],
        sum(moves) + hit * damage,
        -moves[2][:-1],
        -moves[3][:-2],
    ]
    return sparse.diags_array(bands, offsets=[-2, -1, 0, 1, 2], format="csc")


def splu_mean(system):
    """Four solves, for the four moments that `longevity` gives."""
    factors, moments = splu(system), [np.ones(system.shape[0])]
    for order in range(1, 5):
        moments.append(order * factors.solve(moments[-1]))
    return moments[1][0]


def simulate_on(model):
    lc.simulate(model, 4, seed=1, threads=1)


def main():
    megabytes = peak_megabytes(exact_mean, 20, warm_up=partial(exact_mean, 12))
    report("network: exact graph of 20 nodes, GB", megabytes / 1000, at_most=4)

    complete, system = lc.Network(1_000_000, *RATES), complete_system(1_000_000)
    assert math.isclose(lc.longevity(complete).mean, splu_mean(system), rel_tol=1e-6)
    ratio = seconds(lambda: splu_mean(system)) / seconds(lc.longevity, make=lambda: copy(complete))
    report("network: complete graph of a million nodes, times faster than splu", ratio, at_least=5)

    graph = lc.scale_free_graph(10_000, seed=1)
    model, neighbours = lc.Network(graph, *RATES), [list(graph[node]) for node in graph]

    def plain():
        generator = random.Random(1)
        return [plain_life(neighbours, model.chosen_nodes, generator) for _ in range(30)]

    one, two = (seconds(partial(lc.simulate, model, 3000, 1, threads=k), budget=5) for k in (1, 2))
    ratio = (seconds(plain) / 30) / (one / 3000)
    report("network: simulator on one thread, times faster than plain Python", ratio, at_least=50)
    report("network: simulator, two threads against one", one / two, at_least=1.6)

    per_edge = []
    for nodes in (50_000, 200_000):
        large = lc.Network(lc.scale_free_graph(nodes, seed=1), *RATES)
        used = peak_megabytes(simulate_on, large, warm_up=partial(simulate_on, model))
        per_edge.append(1e6 * used / (2 * nodes))
        report(f"network: simulator's bytes an edge, {2 * nodes:,} edges", per_edge[-1])
    ratio = per_edge[1] / per_edge[0]
    report("network: growth of bytes an edge with four times the edges", ratio, at_most=1.25)


def accuracy():
    published = lc.longevity(lc.Network(None, *RATES, method="published"))

    def row(mean, sd, damage):
        error = published.mean - mean
        return {"mean": mean, "sd": sd, "damage at death": damage, "error of the mean": error}

    def solved(model):
        life = lc.longevity(model)
        return row(life.mean, life.sd, model.damage_at_death())

    def simulated(graph):
        lives = lc.simulate(lc.Network(graph, *RATES), 10_000, seed=1)
        return row(lives["age"].mean(), lives["age"].std(), lives["damage"].mean())

    rows = {("infinite", ""): solved(lc.Network(None, *RATES))}
    sizes = (100, 1000, 10_000)
    rows |= {("complete", size): solved(lc.Network(size, *RATES)) for size in (10, *sizes)}
    kinds = {
        "regular, degree 20": partial(nx.random_regular_graph, 20, seed=1),
        "regular, degree 4": partial(nx.random_regular_graph, 4, seed=1),
        "scale-free": partial(lc.scale_free_graph, seed=1),
    }
    rows |= {(kind, size): simulated(make(size)) for kind, make in kinds.items() for size in sizes}
    print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)

    graphs = {e: lc.scale_free_graph(10_000, exponent=e, seed=1) for e in (2.27, 2.6, 3, 5)}
    rows = {}
    for name, graph in (graphs | {"regular": nx.random_regular_graph(4, 10_000, seed=1)}).items():
        model = lc.Network(graph, *RATES)
        life, died = lc.longevity(model), lc.deaths(model, by="damage")
        rows[name] = {
            "degrees": [graph.degree[node] for node in model.chosen_nodes],
            "mean": round(life.mean, 1),
            "sd": round(life.sd, 1),
            "damage at death": round(damage := died @ died.index, 2),
            "its sd": round((died @ (died.index - damage) ** 2) ** 0.5, 2),
            "explained at 40": round(lc.decompose(model, by="damage", age=40).share, 2),
        }
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    accuracy() if sys.argv[1:] == ["accuracy"] else main()
