"""Draw the README's figure: ``python docs/images/overview.py``."""

from pathlib import Path

from matplotlib.figure import Figure

import lifechain as lc


def main() -> None:
    path, model = lc.example_path("us_decennial"), lc.Frailty(lc.Gompertz(), lc.Gamma())
    fits = {
        year: lc.fit(
            model, lc.read_all(path, year=year), ages=(65, 100), covariates={"a": "sex", "b": "sex"}
        )
        for year in (1960, 1980, 2000)
    }
    best, models = fits[2000], {year: own.model for year, own in fits.items()}

    figure = Figure((12, 3.9), dpi=120, layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    lc.plot.hazard(best, ax=left)
    lc.plot.decompose(models, by=["sex", "frailty"], age=65, ax=middle)
    lc.plot.luck(best.model, age=65, unit="years", ax=right)
    titles = ["A model fitted to US tables of 2000", "Why lives past 65 differ", "When chance acts"]
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, loc="left", pad=40, weight="bold", size=11)

    figure.savefig(Path(__file__).with_suffix(".png"))


if __name__ == "__main__":
    main()
