import base64
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lifechain as lc
from lifechain import plot
from lifechain.plot.reporting import page, sections


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.words, self.images, self.links = set(), [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name == "src":
                self.images.append(
                    base64.b64decode(value.removeprefix("data:image/svg+xml;base64,"))
                )
            elif name == "href":
                self.links.append(value)

    def handle_data(self, text):
        if text.strip():
            self.words.append(text)

    def after(self, label, count=1):
        at = self.words.index(label) + 1
        return self.words[at : at + count]

    def says(self, phrase):
        return any(phrase in text for text in self.words)


@pytest.fixture
def report(tmp_path):
    def make(x, **options):
        plot.report(x, tmp_path / "report.html", **options)
        assert [file.name for file in tmp_path.iterdir()] == ["report.html"]
        return Page(tmp_path / "report.html")

    return make


def test_a_life_table(report, women):
    made = report(women, source="The census", notes=["Read twice."])
    assert made.after("Life expectancy (years)", 3) == ["79.47", "Standard deviation", "15.57"]
    assert len(made.images) == 7
    assert made.says("The census") and made.says("Read twice.") and made.says(women.notes[0])
    assert not made.says("Left out")
    assert all(link.startswith("#") for link in made.links)


def test_a_matrix_whose_names_look_like_code(report):
    names = ["<script>a()</script>", '"><img src=x>', r"$\frac{$ &amp;", "幼苗\x00"]
    states = pd.Index(names, name="<i>")
    chain = lc.Chain(np.eye(4, k=-1) / 2 + np.eye(4) / 4, states=states)
    made = report(chain, title="</title><b>", source="<u>", unit="<em>", notes=["<s>"])
    assert not made.tags & {"script", "i", "b", "u", "em", "s"}
    assert {*names[:3], "幼苗 ", "</title><b>", "<u>", "<s>"} <= set(made.words)
    drawn = [node for image in made.images for node in ElementTree.fromstring(image).iter()]
    assert {node.text for node in drawn} >= set(names[:3])
    assert not any(node.tag.endswith("script") for node in drawn)


def test_the_table_of_stages(report):
    made = report(lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"]))
    assert [float(cell) for cell in made.after("old", 2)] == [2, 2]
    assert made.says("the step of death counts") and made.says("The starting stage: young.")


def test_a_cohort(report):
    made = report(lc.Lifespans([12, 20, 20, 31, 40], censored=[0, 1, 0, 0, 0]), unit="days")
    assert made.after("Kaplan-Meier median age") == ["31"]
    assert made.after("Life expectancy (days)") == ["27.7"]  # .2 * 12 + .2 * 20 + .3 * (31 + 40)


def test_a_fit(report, women):
    best = lc.fit(lc.Frailty(lc.Gompertz(), lc.Gamma()), women, ages=(60, 100), n=10_000)
    made = report(best)
    estimate, error = map(float, made.after("b", 2))
    assert estimate == pytest.approx(best.parameters["b"], rel=1e-4)
    assert error == pytest.approx(best.standard_errors["b"], rel=1e-4)
    (remaining,) = made.after("Life expectancy at 60 (years)")
    assert float(remaining) == pytest.approx(lc.longevity(women, 60).mean, rel=0.005)
    assert made.says("Results count from age 60") and made.says("due to chance")


def test_causes_include_those_who_never_die(report):
    made = report(lc.Chain([[0, 0], [0.5, 1]], exits={"frost": [0.125, 0], "deer": [0.375, 0]}))
    assert made.after("frost", 5) == ["0.125", "deer", "0.375", "never", "0.5"]


def test_warnings_and_refusals_go_into_the_page(report):
    made = report(lc.Gompertz(0.02, -0.02))
    assert made.after("Life expectancy") == ["∞"]
    assert made.says("The mean of longevity is infinite")
    assert made.says("Left out") and made.says("so it has no derivative")


def test_a_matrix_that_nobody_survives(report):
    assert report(lc.Chain([[0.0]])).after("Life expectancy") == ["1"]


def test_the_page_repeats_under_any_style_and_leaves_matplotlib_alone(tmp_path):
    first, second = tmp_path / "first.html", tmp_path / "second.html"
    plot.report(lc.Constant(0.1), first)
    with mpl.style.context("dark_background"):
        settings, figures = dict(mpl.rcParams.copy()), pyplot.get_fignums()
        plot.report(lc.Constant(0.1), second)
        assert (dict(mpl.rcParams.copy()), pyplot.get_fignums()) == (settings, figures)
    assert first.read_bytes() == second.read_bytes()


def test_reports_in_threads_leave_matplotlib_alone(tmp_path):
    paths = [tmp_path / f"{k}.html" for k in range(3)]
    with mpl.style.context("dark_background"), ThreadPoolExecutor(3) as pool:
        before = dict(mpl.rcParams.copy()), list(warnings.filters)
        list(pool.map(lambda path: plot.report(lc.Chain([[0.5]]), path), paths))
        assert (dict(mpl.rcParams.copy()), list(warnings.filters)) == before
    assert len({path.read_bytes() for path in paths}) == 1


def test_a_figure_that_begins_second_and_ends_last_restores_nothing_stale():
    first_began, second_began = threading.Event(), threading.Event()

    def first(ax):
        first_began.set()
        second_began.wait(0.3)
        return ax

    def second(ax):
        second_began.set()
        earlier.result()
        return ax

    with mpl.rc_context({"font.size": 31}), ThreadPoolExecutor(1) as pool:
        earlier = pool.submit(page.figure, first, "")
        first_began.wait()
        page.figure(second, "")
        assert mpl.rcParams["font.size"] == 31


def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(sections, "figure", interrupted)
    with pytest.raises(KeyboardInterrupt):
        plot.report(lc.Constant(0.1), path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_refusals(tmp_path):
    with pytest.raises(lc.InputError, match="Cannot write"):
        plot.report(lc.Constant(0.1), tmp_path / "missing" / "report.html")
    with pytest.raises(lc.InputError, match="The part 'a' is 3"):
        plot.report({"a": 3}, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


def test_aligned_columns_never_round_a_value_to_zero():
    html = page.table(pd.DataFrame({"x": [12.5, 1.0, 3e-9, 0, np.nan]}), "", aligned=True)
    cells = [cell.partition("<")[0] for cell in html.split("<td>")[1:]]
    assert cells == ["12.500", "1.000", "3e\N{MINUS SIGN}09", "0.000", "\N{EN DASH}"]
