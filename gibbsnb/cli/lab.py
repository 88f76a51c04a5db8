"""`gibbsnb lab`: copy the notebooks, and open them."""

import argparse
import os
import shutil
from pathlib import Path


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
        shutil.copyfile(notebook, folder / notebook.name)
    print(f"{folder}: {len(new)} notebooks copied, {len(notebooks) - len(new)} kept as they were.")
    if options.copy_only:
        return 0
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    first = f"--LabApp.default_url=/lab/tree/{notebooks[0].name}"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in extra
    LabApp.launch_instance([first, *["--allow-root"] * as_root, *extra])
    return 0
