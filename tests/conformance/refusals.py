"""The cells that the library refuses, and why. Any other refusal is a fault."""

import re
from typing import Any, NamedTuple


class Refusal(NamedTuple):
    """`questions` and `message` are patterns. `cases` is a pattern, or a test of a `Case`."""

    questions: str
    cases: Any
    message: str
    reason: str

    def covers(self, case, question):
        own = self.cases(case) if callable(self.cases) else re.fullmatch(self.cases, case.name)
        return bool(own and re.fullmatch(self.questions, question))


REFUSALS = [
    Refusal("saved_and_loaded", lambda case: not case.saves, "", "A file holds no code."),
]
