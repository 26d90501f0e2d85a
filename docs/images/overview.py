"""Draw the README's figure: ``python docs/images/overview.py``."""

from pathlib import Path

from matplotlib.figure import Figure

import lifechain as lc


def main() -> None:
    women = lc.example("us_decennial", period="1999-2001", sex="female")
    best = lc.fit(lc.Vitality() + lc.Childhood(), women)
    populations = {  # a, b and the variance of frailty, from Caswell (2014)
        "Swedish women": (7.6417e-6, 0.12, 1 / 8.23),
        "nematode": (6.997e-4, 0.4059, 1 / 1.1264),
        "medfly": (0.0027, 0.2168, 1 / 0.7530),
        "wasp": (0.0278, 0.4575, 1 / 0.4640),
    }
    frail = {
        name: lc.Frailty(lc.Gompertz(a, b), lc.Gamma(variance))
        for name, (a, b, variance) in populations.items()
    }

    figure = Figure((12, 3.7), dpi=120, layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1, 0.9])
    lc.plot.hazard(best, causes=True, ax=left)
    left.set_ylim(2e-5, 1.5)
    lc.plot.deaths(best, ax=middle)
    lc.plot.decompose(frail, ax=right)
    titles = ["A model fitted to US women, 2000", "When they die, and of what", "Why lives differ"]
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, loc="left", pad=24, weight="bold", size=11)

    figure.savefig(Path(__file__).with_suffix(".png"))


if __name__ == "__main__":
    main()
