"""Put one question to one model, and judge the answer."""

import re
import signal
import time
import traceback
import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from unittest.mock import patch

import numpy as np

import lifechain as lc
from conformance.cases import Draw, make
from conformance.questions import QUESTIONS
from conformance.refusals import REFUSALS

#: The truths are no better than this, so a smaller error cannot be seen.
NOISE = 1e-11
PATIENCE = 20

case_for = lru_cache(maxsize=2)(make)


@dataclass
class Cell:
    """`verdict` is right, warned (wrong, with a warning), refused, or fault."""

    model: str
    question: str
    seed: int
    known: bool = False
    verdict: str = "right"
    details: list = field(default_factory=list)
    #: The true error, and the stated one, of each answer that states one and has a known truth.
    errors: list = field(default_factory=list)
    #: The CPU time of the slowest call that the question is about.
    seconds: float = 0.0

    def __str__(self):
        return f"{self.model} {self.question} --seed {self.seed}: {'; '.join(self.details)}"


class TooSlow(BaseException):
    """No `except` of the library's takes it."""


@contextmanager
def patience(seconds):
    """Give up after so much CPU time, where the system can count it."""

    def give_up(*_):
        raise TooSlow(f"No answer in {seconds:g} s")

    if not hasattr(signal, "setitimer"):
        yield
        return
    before = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@contextmanager
def timed(functions, cell):
    def watched(function):
        def call(*arguments, **options):
            began = time.process_time()
            try:
                return function(*arguments, **options)
            finally:
                cell.seconds = max(cell.seconds, time.process_time() - began)

        return call

    with ExitStack() as stack:
        for function in functions:
            stack.enter_context(patch(f"lifechain.{function.__qualname__}", watched(function)))
        yield


def run(model, question, seed):
    """None if the model has nothing of what the question is about."""
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        ask, cell, listed = QUESTIONS[question], Cell(model, question, seed), None
        try:
            case = case_for(model, seed)
            if not ask.when(case):
                return None
            case.truth.quantiles  # noqa: B018 (their warnings are not this cell's)
            caught.clear()
            cell.known = case.known
            listed = next((own for own in REFUSALS if own.covers(case, question)), None)
            with timed(ask.functions, cell), patience(PATIENCE):
                checks = list(ask(case, Draw(model, question, seed, unit=case.unit)))
        except (Exception, TooSlow) as error:
            refused = isinstance(error, lc.InputError) and listed
            if refused and re.search(listed.message, str(error)):
                cell.verdict, cell.details = "refused", [listed.reason]
            else:
                place = traceback.extract_tb(error.__traceback__)[-1]
                cell.verdict = "fault"
                cell.details = [f"{error!r:.300} in {place.name}, line {place.lineno}"]
            checks = []
        _judge(cell, checks, [str(w.message) for w in caught if w.category is lc.AccuracyWarning])
    if listed and listed.always and cell.verdict == "right":
        cell.verdict, cell.details = "fault", ["It is listed as refused, but was answered."]
    return cell


def _judge(cell, checks, warned):
    for check in checks:
        if cell.known and check.error is not None:
            cell.errors.append((check.miss, check.error))
        # Where both sides come from the library, each may be off by the tolerance.
        if check.miss > check.tolerance * (1 if cell.known else 2):
            cell.verdict = "warned" if warned else "fault"
            found, expected = (np.ravel(own)[:6].tolist() for own in (check.found, check.expected))
            cell.details.append(f"{check.what} is off by {check.miss:.1e}: {found} for {expected}")
    cell.details += warned[:1]
