"""A fit of 10,000 people beside R's msm, and how time and memory grow with the people.

    python benchmarks/panels.py [FILE.csv]

A file has the columns id, age, state (1 well, 2 ill, 3 dead) and male; by default one is simulated.
msm is listed as missing unless Rscript is on the PATH and has it. Both sides estimate the same 12
coefficients and their standard errors, and both are timed in seconds of CPU, over all threads.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import peak_megabytes, report

import lifechain as lc

#: By move: the log rate of women at 70, its rise with each year, and what men add.
TRUTH = {
    (1, 2): (-3.4, 0.065, -0.2),
    (2, 1): (-1.7, -0.035, -0.05),
    (1, 3): (-4.4, 0.095, 0.45),
    (2, 3): (-2.7, 0.065, 0.35),
}
MODEL = lc.Multistate(dict.fromkeys(TRUTH, lc.Gompertz()), first_age=50)

MSM = """
library(msm)
visits <- read.csv(commandArgs(TRUE)[1])
visits$older <- visits$age - 70
moves <- rbind(c(0, 1, 1), c(1, 0, 1), c(0, 0, 0))
used <- system.time(found <- msm(state ~ age, subject = id, data = visits, qmatrix = moves,
    gen.inits = TRUE, deathexact = 3, covariates = ~ older + male,
    control = list(fnscale = nrow(visits), maxit = 1000)))
cat(used[1] + used[2], -found$minus2loglik / 2, found$opt$convergence)
"""


def truth(male, first_age=50):
    rates = {k: lc.Gompertz(np.exp(a - 70 * b + c * male), b) for k, (a, b, c) in TRUTH.items()}
    return lc.Multistate(rates, first_age=first_age)


def survey(people):
    sexes = lc.Mixture({0: truth(0), 1: truth(1)}, [1, 1], by="male")
    return lc.simulate(sexes, people, seed=1, visits=range(0, 16, 2), entry=(50, 80))


def fit(panel):
    """The CPU time of the estimates and their errors, and the fit."""
    began = time.process_time()
    best = lc.fit(MODEL, panel, covariates="male")
    assert best.converged and np.isfinite(best.coefficients.standard_error).all()
    return time.process_time() - began, best


def warm_up():
    fit(survey(300))


def timed_fit(panel, note):
    """For a process of its own, so the time goes through a file."""
    note.write_text(str(fit(panel)[0]))


def beside_msm(panel, folder):
    ours, best = min((fit(panel) for _ in range(2)), key=lambda pair: pair[0])
    report(f"{panel.n:,} people, {len(panel.frame):,} visits: seconds of CPU", ours)
    probe = ["Rscript", "-e", "library(msm)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("msm is missing")
        return
    panel.frame.to_csv(folder / "visits.csv", index=False)
    (folder / "fit.R").write_text(MSM)
    answer = subprocess.check_output(["Rscript", folder / "fit.R", folder / "visits.csv"])
    theirs, log_likelihood, failed = map(float, answer.split()[-3:])
    report("msm: seconds of CPU" + " (it did not converge)" * bool(failed), theirs)
    report("Times as fast as msm", theirs / ours, at_least=20)
    report("Log likelihood above that of msm", best.log_likelihood - log_likelihood)


def growth(folder):
    note, found = folder / "seconds", []
    for people in (10_000, 100_000):
        megabytes = peak_megabytes(timed_fit, survey(people), note, warm_up=warm_up)
        found.append((float(note.read_text()), megabytes))
        report(f"{people:,} people: megabytes", megabytes)
    times, memory = np.divide(found[1], found[0])
    report("Ten times the people: times the time", times, at_most=12)
    report("Ten times the people: times the memory", memory, at_most=12)


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        beside_msm(lc.read(sys.argv[1]) if sys.argv[1:] else survey(10_000), Path(name))
        growth(Path(name))
