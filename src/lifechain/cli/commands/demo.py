"""``lifechain demo``."""

from typing import Any

import pandas as pd

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.decompose import split_variance
from lifechain.cli.commands.luck import in_few_ages, with_shares
from lifechain.cli.commands.summary import summarise
from lifechain.data.covariates import Groups

#: Gompertz's a and b and the gamma shape k, from Caswell (2014). Ages are in years for Sweden and
#: in days for the animals.
_POPULATIONS = {
    "Swedish women, 1950": (7.6417e-6, 0.12, 8.23),
    "nematode": (6.997e-4, 0.4059, 1.1264),
    "fruit fly": (6.0558e-5, 0.1878, 1.0796),
    "beetle": (1.376e-4, 0.5671, 0.7721),
    "medfly": (0.0027, 0.2168, 0.753),
    "wasp": (0.0278, 0.4575, 0.464),
}
_NEXT = [
    "lifechain fit us_decennial --year 1999-2001 --sex female --ages 65:100",
    "lifechain report us_decennial --year 1999-2001 by=sex",
    "lifechain --help",
]


def demo() -> Answer:
    """A short tour, on data that ships with lifechain."""
    women = lc.example("us_decennial", year="1999-2001", sex="female")
    steps = [_summary(women), _populations(), _elasticities(), _fit(women), _groups(), _luck(women)]
    return Answer(
        {key: value for step in steps for key, value in step.record.items()},
        [*(section for step in steps for section in step.sections), Section("Next", None, _NEXT)],
    )


def _summary(women: Any) -> Answer:
    answer = summarise(women, "US women, 1999-2001")
    section = answer.sections[1]._replace(title="1. Years of life of US women, 1999-2001")
    return Answer({"summary": answer.record}, [section])


def _model(population: str) -> lc.Model:
    a, b, shape = _POPULATIONS[population]
    return lc.Frailty(lc.Gompertz(a, b), lc.Gamma(variance=1 / shape))


def _populations() -> Answer:
    models = map(_model, _POPULATIONS)
    table = pd.DataFrame(
        [{"mean": lc.longevity(model).mean} | lc.decompose(model).to_dict() for model in models],
        pd.Index(list(_POPULATIONS), name="population"),
    )
    title = "2. Heterogeneity or chance? The variance in Caswell's (2014) six populations"
    notes = [
        "Gamma-Gompertz models, in years for people and in days for animals.",
        "between: from differences in frailty. within: from chance. share: between / total.",
    ]
    return Answer(
        {"populations": table}, [Section(title, table.drop(columns="homogeneous"), notes)]
    )


def _elasticities() -> Answer:
    sweden = _model("Swedish women, 1950")
    table = pd.DataFrame({of: lc.elasticity(sweden, of) for of in ("mean", "variance", "share")})
    title = "3. What matters most? Elasticities for Swedish women, 1950"
    note = "The percentage change in each statistic for a 1% rise in a parameter."
    return Answer({"elasticities": table}, [Section(title, table, [note])])


def _fit(women: Any) -> Answer:
    best = lc.fit(lc.Frailty(lc.Gompertz(), lc.Gamma()), women, ages=(65, 100))
    fitted, observed = (lc.longevity(x, age=65).mean for x in (best.model, women))
    split = split_variance(best.model, age=65)
    note = f"At 65 the model leaves {fitted:.2f} years to live, and the table {observed:.2f}."
    return Answer(
        {"fit": best.to_dict(), "decomposition": split.record},
        [
            Section("4. Gamma-Gompertz fitted to US women aged 65 to 100", best.parameters, [note]),
            split.sections[0]._replace(title="5. The variance of the life left at 65, in that fit"),
        ],
    )


def _groups() -> Answer:
    sexes = {
        sex: lc.example("us_decennial", year="1999-2001", sex=sex) for sex in ("female", "male")
    }
    model, tables = lc.Frailty(lc.Gompertz(), lc.Gamma()), Groups(sexes, ["sex"])
    best = lc.fit(model, tables, ages=(65, 100), covariates={"a": "sex", "b": "sex"})
    shares = best.decompose(age=65)[["variance", "share"]]
    title = "6. Observed, hidden or chance? The same variance among US women and men together"
    notes = [
        "sex: observed. frailty: hidden differences within each sex. within: chance.",
        "With real counts, such as a file of individuals, each share has an interval.",
    ]
    return Answer({"groups": shares}, [Section(title, shares, notes)])


def _luck(women: Any) -> Answer:
    table = with_shares(in_few_ages(lc.luck(women), most=10))
    title = "7. When does luck strike? The variance in the lives of US women, by age"
    note = "An early death is rare, but it takes many years away."
    return Answer({"luck": table}, [Section(title, table, [note])])
