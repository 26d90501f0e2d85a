"""Each notebook runs from an empty namespace, warns of nothing, and shows the numbers it cites."""

import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"

# The leading digits of published or independently computed values.
SHOWN = {
    "1-first-tour": ["79.468", "15.572", "0.0730"],
    "2-your-own-matrix": ["3.315", "sums to 3.42"],
    "3-caswell-frailty": ["77.230", "76.225", "0.9876", "5.10", "5.88", "0.107", "0.036"],
    "4-li-vitality": ["0.72219"],
    "5-wagner-shocks": ["0.132", "0.060", "76.064", "84.369"],
    "6-flietner-networks": ["95.322", "95.492", "99.177", "152.499"],
    "7-economos-two-lines": ["129 individuals, 7 censored", "25.71"],
    "8-matrix-calculus": ["77.2300", "-565.762", "76.2252", "67.5847"],
    "9-healthy-years": ["16.46"],
}

PREAMBLE = """
import warnings
warnings.simplefilter("error", UserWarning)
warnings.simplefilter("error", RuntimeWarning)
# The oldest matplotlib that we support calls names that pyparsing has since deprecated.
warnings.filterwarnings("ignore", "", DeprecationWarning, "matplotlib|pyparsing")
%config InlineBackend.print_figure_kwargs = {"bbox_inches": None, "dpi": 30}
%reset -f
"""


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def test_every_notebook_is_listed():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(SHOWN)


@pytest.mark.parametrize("name", SHOWN)
def test_is_kept_without_outputs(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all, since starting a kernel and importing take as long as many a notebook."""
    folder = str(tmp_path_factory.mktemp("notebooks"))
    environment = dict(os.environ, TMPDIR=folder, IPYTHONDIR=folder)
    environment.pop("MPLBACKEND", None)  # so that figures are rendered inline
    manager = KernelManager(client_class="jupyter_client.AsyncKernelClient")
    manager.start_kernel(
        env=environment, cwd=folder, extra_arguments=["--HistoryManager.enabled=False"]
    )
    yield manager
    manager.shutdown_kernel()


@pytest.mark.parametrize("name", SHOWN)
def test_runs(name, kernel):
    notebook = read(name)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PREAMBLE))
    client = NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [output.get("data", {"text/plain": output.get("text")}) for output in outputs]
    text = "\n".join(result["text/plain"] for result in results)
    assert [number for number in SHOWN[name] if number not in text] == []
    assert sum("image/png" in result for result in results) >= 4
