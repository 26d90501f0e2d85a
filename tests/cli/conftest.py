import json
from typing import NamedTuple

import pytest

from lifechain.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. The first argument is split at spaces."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def ask(run):
    """The answer as JSON, which must also print as text and be valid by the strict standard."""

    def ask(line, *more):
        assert run(line, *more).status == 0
        result = run(line, *more, "--json")
        return json.loads(result.out, parse_constant=pytest.fail)

    return ask


@pytest.fixture
def refused(run):
    """The message for bad input, which is all that the command may print."""

    def refused(line, *more):
        result = run(line, *more)
        assert (result.status, result.out) == (2, "")
        assert "Traceback" not in result.err
        return result.err

    return refused
