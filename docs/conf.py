"""Build with `python -m sphinx -W docs docs/_build`, which runs the notebooks."""

import os
import shutil
from pathlib import Path

import gibbsnb

project, release = "gibbsnb", gibbsnb.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
exclude_patterns = ["_build"]
html_theme, html_title = "furo", "gibbsnb"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # so that 100 columns fit
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "literal"
napoleon_use_ivar = True
smartquotes = False  # so that a warning or an option can be searched for as it is typed

nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
# A widget needs a kernel. Explorers offer a picture instead, and progress bars are left out.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
os.environ["TQDM_DISABLE"] = "1"
nb_ipywidgets_js: dict[str, dict[str, str]] = {}

here = Path(__file__).parent
shutil.rmtree(here / "course", ignore_errors=True)
shutil.copytree(here.parent / "notebooks", here / "course", ignore=shutil.ignore_patterns(".*"))
html_show_copyright = False
