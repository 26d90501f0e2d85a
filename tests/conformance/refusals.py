"""The cells that the library refuses, and why. Any other refusal is a fault."""

import re
from typing import Any, NamedTuple


class Refusal(NamedTuple):
    """`questions` and `message` are patterns. `cases` is a pattern, or a test of a `Case`."""

    questions: str
    cases: Any
    message: str
    reason: str
    #: False if it depends on the ages or the statistic drawn.
    always: bool = True

    def covers(self, case, question):
        own = self.cases(case) if callable(self.cases) else re.fullmatch(self.cases, case.name)
        return bool(own and re.fullmatch(self.questions, question))


BY_AGE = "window_of_age|reward_that_fades|discounted_reward_by_state|decomposition_of_a_reward"

REFUSALS = [
    Refusal("saved_and_loaded", lambda case: not case.saves, "", "A file holds no code."),
    Refusal(
        "saved_and_loaded",
        "chain_in_intervals|caswells_steps",
        "Save the model",
        "A chain that computes its ages from a model is saved as that model.",
    ),
    Refusal(
        "reward_at_death",
        "vitality_with_a_jump",
        "at rates and others at fixed ages",
        "Rewards on moves are not counted where states change both at rates and at fixed ages.",
    ),
    Refusal(
        "simulation_of_a_panel",
        "multistate_and_weibull",
        "visits needs a Multistate",
        "A panel is drawn from a multistate model, and not from a sum.",
    ),
    Refusal(
        f"{BY_AGE}|quantile_of_a_total|derivative_of_a_curve|passage_to_an_age",
        "le_bras_from_gamma",
        "at most 300 states",
        "A reward or a test by age on a chain in rates takes at most 300 states.",
        always=False,
    ),
]
