"""Running the course's notebooks in a kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
LESSONS = [path for path in NOTEBOOKS if path.name[:2].isdigit()][1:]
NO_EXPLORER_FAILED = """
import gc
from gibbsnb.widgets.frame.explorer import Explorer
assert not [e.error for e in gc.get_objects() if Explorer in type(e).__mro__ and e.error]
"""


def read(path):
    return nbformat.read(path, as_version=4)


def tagged(notebook, tag):
    cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    return [cell for cell in cells if tag in cell.metadata.get("tags", ())]


def run(notebook, folder, extra=(), expected=None):
    """Run it and then the extra cells; return what it printed. A stray warning is a failure."""
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in (*extra, NO_EXPLORER_FAILED)]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(folder)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    warned = [output.text for output in outputs if output.get("name") == "stderr"]
    assert bool(warned) == bool(expected), warned
    assert all(expected in text for text in warned)
    return "".join(output.text for output in outputs if output.get("name") == "stdout")
