"""The `gibbsnb` command: `lab` opens the notebooks; `fit` and `connections` work in batch."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..support.version import __version__
from . import connections, fit, lab


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 1 for bad input, 2 for bad usage, 3 for no convergence."""
    for stream in (sys.stdout, sys.stderr):  # a label that the console lacks must not end a run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, extra = parser.parse_known_args(arguments)
    options.typed = list(sys.argv[1:] if arguments is None else arguments)
    if extra and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            if options.command == "lab":
                return lab.run(options, extra)
            return fit.run(options) if options.command == "fit" else connections.run(options)
        except (ValueError, OSError, MemoryError, ArithmeticError, ImportError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("gibbsnb", description="Gibbs distributions of spike trains.")
    parser.add_argument("--version", action="version", version=f"gibbsnb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    own = commands.add_parser(
        "lab",
        help="copy the notebooks and open them in JupyterLab",
        description="Copy the notebooks, keeping any that are there already, and start JupyterLab. "
        "Other options go to JupyterLab; write them as --port=8890.",
        allow_abbrev=False,
    )
    own.add_argument("directory", nargs="?", type=Path, default=Path("gibbsnb-notebooks"))
    own.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    own.add_argument("--no-solutions", action="store_true", help="leave out the solutions")

    fit.add_flags(
        commands.add_parser("fit", help="fit a maximum-entropy model to a file", allow_abbrev=False)
    )
    connections.add_flags(
        commands.add_parser(
            "connections", help="find likely synapses in a file", allow_abbrev=False
        )
    )
    return parser
