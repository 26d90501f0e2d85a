"""On simulated panels: how often 95% intervals hold the truth, and whether frailty is recovered.

    python benchmarks/check_panel_coverage.py [--panels 1000] [--frail-panels 10]

The rates are those of the women in panels.py. With 1,000 panels, chance alone moves a share by
about 0.7 points.
"""

import argparse

import numpy as np
from panels import MODEL, truth

import lifechain as lc

TRUTH, BLANK = truth(0, first_age=65), MODEL.replace(first_age=65)
VARIANCE = 0.5


def coverage(panels):
    """Of healthy life expectancy at 65, from 1,000 people seen five times."""
    true, held = lc.accumulate(TRUTH, {1: 1}).mean, []
    for seed in range(panels):
        panel = lc.simulate(TRUTH, 1000, seed, visits=range(0, 10, 2), entry=(65, 85))
        found = lc.fit(BLANK, panel).intervals("mean", rewards={1: 1}).iloc[0]
        held.append(found.lower <= true <= found.upper)
        if len(held) % 100 == 0:
            print(f"  {sum(held)} of {len(held)}", flush=True)
    share = 100 * np.mean(held)
    verdict = "met" if 93 <= share <= 97 else "MISSED"
    print(f"Healthy years, {panels} panels: {share:.1f}% covered; 93 to 97: {verdict}", flush=True)


def frailty(panels):
    """From 5,000 people seen five times, some of them to great ages."""
    frail, found = lc.Frailty(TRUTH, lc.Gamma(VARIANCE)), []
    for seed in range(panels):
        panel = lc.simulate(frail, 5000, seed, visits=range(0, 20, 4), entry=(65, 100))
        best = lc.fit(lc.Frailty(BLANK, lc.Gamma()), panel)
        found.append(best.parameters["variance"] if best.converged else np.nan)
        print(f"  {found[-1]:.3f}", flush=True)
    mean, spread = np.mean(found), np.std(found, ddof=1)
    error = spread / panels**0.5
    verdict = "met" if abs(mean - VARIANCE) < 2.5 * error else "MISSED"
    print(
        f"Frailty's variance, {panels} panels: mean {mean:.3f} ± {error:.3f}, sd {spread:.3f}; "
        f"truth {VARIANCE}: {verdict}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=1000)
    parser.add_argument("--frail-panels", type=int, default=10)
    options = parser.parse_args()
    if options.panels:
        coverage(options.panels)
    if options.frail_panels:
        frailty(options.frail_panels)
