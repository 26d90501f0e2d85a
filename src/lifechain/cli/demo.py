"""``lifechain demo``."""

import pandas as pd

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.summary import summarise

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


def demo() -> Answer:
    """A short tour, on data that ships with lifechain."""
    women = lc.example("us_decennial", year="1999-2001", sex="female")
    summary = summarise(women, "US women, 1999-2001")
    models = {
        name: lc.Frailty(lc.Gompertz(a, b), lc.Gamma(variance=1 / shape))
        for name, (a, b, shape) in _POPULATIONS.items()
    }
    populations = pd.DataFrame(
        [{"mean": lc.longevity(x).mean} | lc.decompose(x).to_dict() for x in models.values()],
        pd.Index(list(models), name="population"),
    )
    sweden = models["Swedish women, 1950"]
    elasticities = pd.DataFrame(
        {of: lc.elasticity(sweden, of) for of in ("mean", "variance", "share")}
    )
    return Answer(
        {"summary": summary.record, "populations": populations, "elasticities": elasticities},
        [
            summary.sections[1]._replace(
                title="1. Length of life of US women, 1999-2001, in years"
            ),
            Section(
                "2. Heterogeneity or chance? The variance in Caswell's (2014) six populations",
                populations.drop(columns="homogeneous"),
                [
                    "Gamma-Gompertz models; years for people and days for animals.",
                    "between: from differences in frailty. within: from chance. "
                    "share: between / total.",
                ],
            ),
            Section(
                "3. What matters most? Elasticities for Swedish women, 1950",
                elasticities,
                ["The percentage change in each statistic for a 1% rise in a parameter."],
            ),
        ],
    )
