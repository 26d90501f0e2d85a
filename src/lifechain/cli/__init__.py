"""The ``lifechain`` command: parse, call the library, print."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from lifechain import __version__
from lifechain.cli.command import as_command
from lifechain.cli.commands.compare import compare
from lifechain.cli.commands.contributions import contributions
from lifechain.cli.commands.decompose import decompose
from lifechain.cli.commands.demo import demo
from lifechain.cli.commands.fit import fit
from lifechain.cli.commands.inspection import inspect
from lifechain.cli.commands.luck import luck
from lifechain.cli.commands.report import report
from lifechain.cli.commands.sensitivity import sensitivity
from lifechain.cli.commands.summary import summary
from lifechain.cli.commands.table import table
from lifechain.cli.expressions import SYNTAX
from lifechain.compiled import interpret_at_first

_ABOUT = """How long individuals live, how much that varies, and why.

A SUBJECT is a file, the shipped example or a model:

\b
  lifechain summary fltper_1x1.txt --year 2000
  lifechain summary us_decennial --year 1999-2001 --sex female
  lifechain summary matrix.csv --start seedling
  lifechain decompose gamma-gompertz a=7.6e-6 b=0.12 variance=0.12
  lifechain fit flies.csv diet=standard
"""

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lifechain {__version__}")
        raise typer.Exit


@app.callback(help=_ABOUT, epilog=SYNTAX)
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


for _function in (
    summary,
    decompose,
    luck,
    sensitivity,
    contributions,
    table,
    fit,
    compare,
    report,
):
    app.command(epilog=SYNTAX)(as_command(_function))
app.command()(as_command(inspect))
app.command()(as_command(demo))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit: with 0, with 2 for bad input, or with 130 after Ctrl-C."""
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot encode is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # the process is ours alone
        _spare_the_collector()
        interpret_at_first(seconds=0.2)
    app(arguments, prog_name="lifechain")


def _spare_the_collector() -> None:
    """A quarter of a short run would go on searching the imported modules for garbage."""
    gc.freeze()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
