"""`gibbsnb lab`: copy the notebooks, and open them."""

import argparse
import json
import os
import shutil
from pathlib import Path

from ..support.messages import listing

_SOLUTION = "solution"  # a cell's tag


def run(options: argparse.Namespace, extra: list[str]) -> int:
    """`extra` goes to JupyterLab."""
    package, folder = Path(__file__).parents[1], options.directory.expanduser().resolve()
    source = package / "notebooks"
    if not source.is_dir():  # a checkout, where they lie beside the package
        source = package.parent / "notebooks"
    folder.mkdir(parents=True, exist_ok=True)
    notebooks = sorted(source.glob("*.ipynb"))
    new = [notebook for notebook in notebooks if not os.path.lexists(folder / notebook.name)]
    for notebook in new:
        if options.no_solutions:
            (folder / notebook.name).write_text(_without_solutions(notebook), encoding="utf-8")
        else:
            shutil.copyfile(notebook, folder / notebook.name)
    print(f"{folder}: {len(new)} notebooks copied, {len(notebooks) - len(new)} kept as they were.")
    kept = [folder / notebook.name for notebook in notebooks if notebook not in new]
    if options.no_solutions and (spoilt := [own.name for own in kept if _has_solutions(own)]):
        raise FileExistsError(
            f"{listing(spoilt, 3)} were there already, and hold solutions. Choose a new folder."
        )
    if options.copy_only:
        return 0
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    first = f"--LabApp.default_url=/lab/tree/{notebooks[0].name}"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in extra
    LabApp.launch_instance([first, *["--allow-root"] * as_root, *extra])
    return 0


def _without_solutions(path: Path) -> str:
    notebook = json.loads(path.read_text(encoding="utf-8"))
    notebook["cells"] = [
        cell for cell in notebook["cells"] if _SOLUTION not in cell["metadata"].get("tags", ())
    ]
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _has_solutions(path: Path) -> bool:
    """In tagged cells, or folded into the text as earlier releases had them."""
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    return f'"{_SOLUTION}"' in text or "<summary>Solution" in text
