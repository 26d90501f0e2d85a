"""Run every command that the README and the manual show, each page in a folder of small files."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifechain as lc

ROOT = Path(__file__).parents[2]
COMMANDS = {
    page.name: lines
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (lines := re.findall(r"^\$ lifechain (.*)", page.read_text("utf-8"), re.MULTILINE))
}


def write_files():
    women = lc.example("us_decennial", year=2000, sex="female")
    lc.write_csv(women, "table.csv")
    years = pd.concat(pd.DataFrame({"Year": y, "Age": women.ages}) for y in (1950, 2010))
    years.assign(mx=np.tile(women.mx, 2)).to_csv("fltper_1x1.txt", sep=" ", index=False)
    for name, values in (("Deaths", 1e5 * women.dx), ("Exposures", 1e5 * women.dx / women.mx)):
        rows = years.assign(Female=np.tile(values, 2), Male=np.tile(values, 2))
        Path(f"{name.lower()}.txt").write_text(f"{name}\n\n{rows.to_csv(sep=' ', index=False)}")
    abridged = lc.life_table(women, ages=[0, 1, *range(5, 90, 5)]).mx
    shares = {
        (1990, "heart"): 0.6,
        (1990, "other"): 0.6,
        (2000, "heart"): 0.4,
        (2000, "other"): 0.6,
    }
    rates = {key: share * abridged for key, share in shares.items()}
    pd.concat(rates, names=["year", "cause"]).to_csv("causes.csv")
    Path("flies.txt").write_text(
        "NewAge diet status\n31 standard 2\n40 standard 3\n52 standard 2\n25 rich 2\n"
    )
    vial, rng = np.arange(120) % 12, np.random.default_rng(0)
    ages = 50 * rng.weibull(5, 120) * rng.uniform(0.7, 1.3, 12)[vial]
    vials = {"lifespan": ages, "diet": np.where(vial % 2, "rich", "standard"), "vial": vial}
    pd.DataFrame(vials).to_csv("vials.csv", index=False)
    moves = {
        ("well", "ill"): 0.1,
        ("ill", "well"): 0.2,
        ("well", "dead"): 0.05,
        ("ill", "dead"): 0.2,
    }
    sexes = lc.Mixture(dict.fromkeys("fm", lc.Multistate(moves, first_age=65)), [1, 1], by="sex")
    survey = lc.simulate(sexes, 300, seed=1, visits=[0, 2, 4], entry=(65, 75))
    survey.frame.to_csv("survey.csv", index=False)
    Path("matrix.csv").write_text(
        ",seedling,small,large\nseedling,0.1,0,0\nsmall,0.3,0.4,0.1\nlarge,0,0.3,0.6\n"
    )


@pytest.mark.parametrize("page", COMMANDS)
def test_commands(page, run):
    write_files()
    for line in COMMANDS[page]:
        result = run("", *shlex.split(line, comments=True))
        assert (result.status, bool(result.out)) == (0, True), f"{line}\n{result.err}"
