import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

WOMEN = "us_decennial --year 1999-2001 --sex female"
SWEDEN = "gamma-gompertz a=7.6417e-6 b=0.12 variance=1/8.23"
COMMANDS = ["summary", "decompose", "sensitivity", "table", "fit", "compare", "report", "demo"]
COMMANDS += ["luck", "contributions"]


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.csv").write_text(",young,old\nyoung,0.2,0\nold,0.4,0.5\n")


def test_summary_of_the_example(ask):
    answer = ask(f"summary {WOMEN}")
    assert (answer["mean"], answer["sd"]) == approx((79.47, 15.57), abs=0.005)
    assert "closed" in answer["notes"][0]


def test_summary_of_an_exponential_life(ask):
    answer = ask("summary constant+gompertz rate=0.025 a=0.075 b=0 --age 3")
    numbers = [answer[name] for name in ("mean", "variance", "skewness", "median")]
    assert numbers == approx([10, 100, 2, 6.931472])
    assert answer["inequality"]["gini"] == approx(0.5)
    assert answer["causes"] == approx({"constant": 0.25, "gompertz": 0.75})


def test_infinite_values_are_valid_json_with_one_warning(ask, run):
    answer = ask("summary gompertz a=0.02 b=-0.02")
    assert float(answer["mean"]) == float("inf")
    assert answer["median"] == approx(59.07, abs=0.005)
    assert run("summary gompertz a=0.02 b=-0.02").err == f"Warning: {answer['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("options", "mean"),
    [
        ("", 2.25),
        ("--start old", 2),
        ("--start 1", 2),
        ("--start young=1,old=3", 2.0625),
        ("--step 0.25", 0.5625),
        ("--orientation rows", 1.25),
        ('orientation="rows"', 1.25),
    ],
)
def test_matrix_options(ask, plant, options, mean):
    assert ask(f"summary plant.csv {options}")["mean"] == approx(mean)


def test_summary_lists_the_states(ask, plant):
    young, old = ask("summary plant.csv")["states"]
    assert young["time"] == approx(1.25)
    assert old == {"stage": "old", "start": 0, "mean": 2, "variance": 2, "time": approx(1)}


def test_an_immortal_stage_that_is_never_reached_gives_no_warning(ask):
    Path("m.csv").write_text(",a,b,c\na,.5,0,0\nb,0,.5,0\nc,0,.25,1\n")
    answer = ask("summary m.csv")
    assert [state["mean"] for state in answer["states"]] == [2, "Infinity", "Infinity"]
    assert answer["warnings"] == []


def test_decompose(ask):
    answer = ask(f"decompose {SWEDEN}")
    assert (answer["between"], answer["homogeneous"]) == approx((8.961541376, 113.7846148))
    Path("m.csv").write_text(",a,b\na,.5,0\nb,0,.9\n")
    answer = ask("decompose m.csv --start a=1,b=1 --by stage")
    assert answer["parts"] == approx({"stage": 16, "within": 46})


def test_sensitivity_to_parameters(ask):
    rows = ask(f"sensitivity {SWEDEN} --of variance")["rows"]
    slopes = {row["parameter"]: row["sensitivity"] for row in rows}
    assert slopes == approx({"a": -47396.53138, "b": -2042.830747, "variance": 78.35085}, rel=1e-5)
    assert rows[1]["elasticity"] == approx(-2042.830747 * 0.12 / 122.7509398, rel=1e-5)


def test_sensitivity_to_entries(ask, plant):
    rows = ask("sensitivity plant.csv")["rows"]
    slopes = {(row["from"], row["to"]): row["sensitivity"] for row in rows}
    assert slopes == approx({("young", "young"): 2.8125, ("young", "old"): 2.5, ("old", "old"): 2})


def test_a_health_table(ask):
    rows = [f"{sex},{age},.7,.2,.1,.1,.5,.4" for sex in "fm" for age in (80, 81)]
    Path("health.csv").write_text("\n".join(["sex,age,HH,HU,HD,UH,UU,UD", *rows]))
    assert ask("summary health.csv --sex female")["states"][0]["time"] == approx(2.21)
    first = ask("sensitivity health.csv --sex female")["rows"][0]
    assert (first["from_age"], first["to_stage"], first["sensitivity"]) == (80, "H", approx(1.9))


def test_the_options_of_the_reader(ask):
    rows = ["day|fate|diet", "1,5|2|rich", "4,5|2|rich", "1|3|rich", "9|2|poor", "1|4|rich"]
    Path("flies.csv").write_text("\n".join(rows))
    options = "--columns age=day,status=fate --censored 3,4 separator=| decimal=, diet=rich"
    assert ask(f"summary flies.csv {options}")["mean"] == approx(3)


def test_sensitivity_of_a_table_by_age(ask, run):
    rows = ask("sensitivity constant rate=0.1 --of survival --ages 5,10")["rows"]
    assert [(row["at_age"], row["elasticity"]) for row in rows] == [
        (5, approx(-0.5)),
        (10, approx(-1)),
    ]
    assert "largest of 220" in run(f"sensitivity {WOMEN} --of survival --ages 50,80").out


def test_table_writes_what_summary_reads(ask):
    rows = ask(f"table {WOMEN} --radix 1000 --output table.csv")["rows"]
    assert (rows[0]["lx"], rows[0]["qx"]) == approx((1000, 0.00625))
    assert len(pd.read_csv("table.csv")) == len(rows) == 110
    assert ask("summary table.csv")["mean"] == approx(rows[0]["ex"], rel=1e-6)


def test_saved_models_are_subjects_and_can_be_changed(ask, refused):
    lc.save(lc.Constant(), "model.json")
    assert ask("summary model.json rate=0.5")["mean"] == approx(2)
    assert "rate=NUMBER" in refused("summary model.json")
    lc.save(lc.Chain([[0.5]]), "chain.json")
    assert ask("summary chain.json")["mean"] == 2
    assert "'start'" in refused("summary chain.json --start 0")


def test_a_setting_reaches_the_part_that_has_it(ask):
    frail = "gamma-gompertz+constant a=1e-4 b=0.1 variance=0.2 rate=0.01"
    assert (
        "effect='accelerated_aging'"
        in ask(f"decompose {frail} effect=accelerated_aging")["subject"]
    )


def test_lifespans_are_a_subject(ask):
    lc.save(lc.Lifespans([1, 2, 2, 7]), "flies.json")
    assert ask("summary flies.json")["mean"] == approx(3)


def test_ages_in_whole_days_keep_their_mean_and_variance(ask):
    lc.save(lc.Lifespans([1, 2, 3, 4], counts=[100] * 4), "flies.json")
    answer = ask("summary flies.json")
    assert (answer["mean"], answer["variance"]) == approx((2.5, 1.25))


def test_names_are_never_markup_or_terminal_codes(run):
    names = ["[bold]a[/x]", ":smile: \x1b[2J"]
    lc.save(lc.Chain([[0.2, 0], [0.4, 0.5]], states=names), "[red]chain.json")
    for command in ("summary", "sensitivity"):
        out = run(command, "[red]chain.json").out
        assert all(text in out for text in ("[red]chain.json", names[0], ":smile: \\x1b[2J"))


def test_a_narrow_terminal_cuts_no_number(run, monkeypatch):
    wide = run(f"table {WOMEN}").out
    monkeypatch.setenv("COLUMNS", "20")
    assert run(f"table {WOMEN}").out == wide


def test_an_input_error_is_printed_alone(refused):
    with pytest.raises(lc.InputError) as error:
        lc.Gompertz(a=-1)
    assert refused("summary gompertz a=-1 b=0.1 --json") == f"{error.value}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("summary gompertz a=1e-4", "b=NUMBER"),
        ("summary gompertz a=1e-4 bb=1", "Unknown parameter 'bb'"),
        ("summary gompertz a=1 a=2", "twice"),
        ("summary gompertz+constant parts=3", "'parts'"),
        ("summary gamma-gompertz effect=[1]", "effect"),
        ("summary gompertz a 1", "NAME=VALUE"),
        ("summary constant rate=1 --sex male", "'sex'"),
        ("summary constant rate=1 --age -1", "outside the model"),
        ("summary gompetz", "no file 'gompetz'"),
        ("summary absent.csv", "absent.csv"),
        ("summary us_decennial", "1999-2001"),
        ("summary plant.csv --start seed", "'young', 'old'"),
        ("summary plant.csv self=1", "self"),
        ("summary plant.csv path=1", "path"),
        ("sensitivity constant rate=1 --of size", "'variance'"),
        ("table plant.csv --output plant.csv", "reads"),
        ("table plant.csv --output table.xlsx", ".csv"),
        ("table plant.csv --output absent/table.csv", "folder"),
    ],
)
def test_bad_input(refused, plant, line, message):
    assert message in refused(line)


def test_demo(ask):
    answer = ask("demo")
    assert answer["summary"]["mean"] == approx(79.47, abs=0.005)
    between = [row["between"] for row in answer["populations"]]
    assert between == approx([8.961541, 8.304302, 41.617896, 7.538928, 51.131273, 24.058795])
    assert sum(row["luck"] for row in answer["luck"]) == approx(answer["summary"]["variance"])
    assert answer["fit"]["converged"]
    assert 0 < answer["decomposition"]["share"] < 0.1
    assert [row["part"] for row in answer["groups"]] == ["sex", "frailty", "within"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_json(run, command):
    assert command in run("--help").out
    assert "--json" in run(f"{command} --help").out


def test_version(run):
    assert run("--version") == (0, f"lifechain {lc.__version__}\n", "")


def test_summary_loads_nothing_heavy():
    code = f"""
import atexit, runpy, sys
heavy = "matplotlib networkx dask scipy.stats scipy.optimize openpyxl".split()
atexit.register(lambda: print([name for name in heavy if name in sys.modules]))
sys.argv[1:] = "summary {WOMEN}".split()
runpy.run_module("lifechain", run_name="__main__")
"""
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"79.468" in out
    assert out.splitlines()[-1] == b"[]"


def test_the_promised_keys_are_all_there(ask):
    promised = {
        "summary": "age mean variance sd cv skewness kurtosis lower_quartile median upper_quartile "
        "inequality causes states notes",
        "decompose": "of total between within share homogeneous parts notes",
        "sensitivity": "of value rows notes",
        "table": "rows notes",
        "fit": "model ages parameters standard_errors method log_likelihood aic bic rmse converged "
        "boundary unidentified age longevity decomposition causes level interval_method intervals "
        "statistics elasticities notes",
        "compare -m gompertz": "best rows",
    }
    for command, keys in promised.items():
        assert ask(f"{command} {WOMEN}").keys() == {"subject", "warnings", "reading", *keys.split()}
