"""The exact vitality model: its speed against a birth-death grid, and its manual's tables.

python benchmarks/vitality.py            speed and memory
python benchmarks/vitality.py accuracy   the tables of docs/vitality.md
"""

import sys
from copy import copy

import numpy as np
from measure import peak_megabytes, report, seconds
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import lifechain as lc

AGES = np.arange(111.0)
MODELS = {
    "people, higher mortality": lc.Vitality(0.012, 0.01, 0.08, 0.2),
    "people, lower mortality": lc.Vitality(0.011, 0.008, 0.08, 0.15),
    "shorter life": lc.Vitality(0.02, 0.02, 0.05, 0.2),
}
INSECTS = lc.Vitality(0.04, 0.12, 0.1, 0.2)


def birth_death(model: lc.Vitality, cells: int) -> np.ndarray:
    """Central rates, with `cells` to a unit of vitality, reflected where nobody comes."""
    top = 1 + 10 * model.spread**2 / model.decline
    vitality = np.arange(1, cells * top + 1) / cells
    diffusion, drift = (model.spread * cells) ** 2 / 2, model.decline * cells / 2
    leaving = 2 * diffusion + model.challenge_rate * np.exp(-vitality / model.challenge_size)
    leaving[-1] -= diffusion - drift
    rates = sparse.diags_array(
        [diffusion - drift, -leaving, diffusion + drift],
        offsets=[-1, 0, 1],
        shape=(len(vitality), len(vitality)),
        format="csr",
    )
    start = 1.0 * (np.arange(len(vitality)) == cells - 1)
    return expm_multiply(rates, start, start=0, stop=AGES[-1], num=len(AGES)).sum(axis=1)


def curve(name: str = "shorter life") -> np.ndarray:
    """On a copy of the model, since the chain of the original would be reused."""
    return lc.survival(copy(MODELS[name]), AGES)


def warm_up() -> None:
    lc.longevity(lc.Constant(0.1))


def compare(name: str) -> None:
    model = MODELS[name]
    exact = lc.survival(model.chain(ages=111, tolerance=1e-10), AGES)
    # The error is of second order, so one trial gives the coarsest grid that reaches 1e-4.
    cells = int(300 * np.sqrt(np.abs(birth_death(model, 300) - exact).max() / 1e-4)) + 1
    peer_error = np.abs(birth_death(model, cells) - exact).max()
    report(f"{name}: error of the birth-death grid, {cells} cells", peer_error)
    report(f"{name}: our relative error", np.abs(curve(name) / exact - 1).max(), at_most=1e-6)
    ours, peer = seconds(lambda: curve(name)), seconds(lambda: birth_death(model, cells))
    report(f"{name}: times faster than expm_multiply", peer / ours, at_least=5)
    report(f"{name}: peak MB", peak_megabytes(curve, name, warm_up=warm_up), at_most=100)


def accuracy() -> None:
    print("| model | mean | approximate | sd | approximate | extrinsic | approximate | survival |")
    for model in [*MODELS.values(), INSECTS]:
        pair = model, model.replace(approximate=True)
        lives = [lc.longevity(x) for x in pair]
        cells = [
            ", ".join(f"{value:g}" for value in list(model.parameters.values())[:4]),
            *(f"{life.mean:.2f}" for life in lives),
            *(f"{life.sd:.2f}" for life in lives),
            *(f"{lc.deaths(x, by='cause')['extrinsic']:.3f}" for x in pair),
            f"{np.abs(np.subtract(*(lc.survival(x, AGES) for x in pair))).max():.3f}",
        ]
        print("|", " | ".join(cells), "|")


def main() -> None:
    for name in MODELS:
        compare(name)


if __name__ == "__main__":
    accuracy() if sys.argv[1:] == ["accuracy"] else main()
