"""Step 4: writing a figure, a table, the fit or a script, as the name's suffix says."""

import io
from collections.abc import Callable
from pathlib import Path

import ipywidgets as w
from matplotlib.figure import Figure

from ...io.store.files import FIGURE_SUFFIXES, destination, save, write_whole
from ...io.store.table import coupling_csv
from ...support.messages import html_text
from ..frame.controls import button, look, set_shown
from .fitting import Fitted

_FITS = (".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5", "")
_KINDS = (
    "The suffix chooses: .png, .pdf or .svg for the figure; .csv for the couplings, with their "
    "errors and significance; .nc for the whole fit; .py for a script that repeats the work."
)
_DPI = 200


class Exporting:
    """A file that exists is replaced only after a second button, and the recording never."""

    def __init__(self) -> None:
        self.controls: dict[str, w.Widget] = {
            "output": w.Text("fit.nc", description="save as", **look(2)),
            "save": button("Save"),
            "replace": button("Replace it", "danger"),
            "fdr": w.BoundedFloatText(
                0.05, min=1e-6, max=0.5, step=0.01, description="table's FDR", **look()
            ),
        }
        self.controls["fdr"].layout.grid_area = "span 1 / 1"
        self.help = w.HTML(html_text(_KINDS), layout=look(3)["layout"])
        self._written, self.done = set[Path](), ""
        self.forget()

    def forget(self) -> None:
        """Take back the question, and the word that a file was saved."""
        self._asked: list[Path] = []
        self.done = ""
        set_shown(self.controls["replace"], False)

    def write(self, fitted: Fitted | None, figure: Callable[[], Figure], confirmed: bool) -> None:
        """With `confirmed`, over the files that the last attempt asked about."""
        allowed = self._asked if confirmed else []
        self.forget()
        if fitted is None:
            raise ValueError("There is no fit to save yet: press Fit.")
        path = destination(name := self.controls["output"].value.strip())
        if (suffix := path.suffix.lower()) not in (*FIGURE_SUFFIXES, *_FITS, ".csv", ".py"):
            raise ValueError(f"{path.name} has an unknown suffix. {_KINDS}")
        recording = fitted.recording
        unrepeatable = suffix == ".py" and (
            recording.uploaded or not recording.call or not fitted.steps or fitted.cancelled
        )
        beside = path.with_name(f"{path.stem}_data.nc") if unrepeatable else None
        self._protect([path, beside] if beside else [path], fitted, allowed)
        if suffix in _FITS:
            save(fitted.fit, path)
        elif suffix == ".csv":
            write_whole(path, coupling_csv(fitted.fit, self.controls["fdr"].value))
        elif suffix == ".py":
            if beside:
                save(fitted.fit, beside)
            write_whole(path, _script(fitted, beside, self.controls["fdr"].value).encode())
        else:
            figure().savefig(image := io.BytesIO(), format=suffix[1:], dpi=_DPI)
            write_whole(path, image.getbuffer())
        self._written |= {path}
        self.done = f"Saved {name}{f', and its data in {beside.name}' if beside else ''}."
        fitted.saved = [f"gb.save(fit, {name!r})"] if suffix in _FITS else fitted.saved

    def _protect(self, targets: list[Path], fitted: Fitted, allowed: list[Path]) -> None:
        existing = [path for path in targets if path.exists()]
        sources = [file for file in fitted.recording.files if file.exists()]
        for path in existing:
            if fitted.recording.fit is None and any(map(path.samefile, sources)):
                raise ValueError(f"{path.name} is the recording. Choose another name.")
        # A program cannot be asked, so it may replace what this Workbench wrote.
        own = set() if self.controls["save"].in_person else self._written
        if taken := [path.name for path in existing if path not in {*allowed, *own}]:
            self._asked = existing
            set_shown(self.controls["replace"], True)
            raise FileExistsError(
                f"{' and '.join(taken)} exists already, and is kept. Press Replace it, or choose "
                "another name."
            )


def _script(fitted: Fitted, beside: Path | None, fdr: float) -> str:
    """From the recording if it has a path; else from the copy that was saved beside the script."""
    if beside is None:
        imports, lines = "", [fitted.recording.code(anywhere=True), *fitted.steps]
    else:
        imports = "from pathlib import Path\n\n"
        lines = [f"fit = gb.load(Path(__file__).with_name({beside.name!r}))"]
        if fitted.cancelled:
            lines += [
                "# This fit was cancelled. To finish it:",
                f"# {fitted.steps[-1][:-1]}, start=fit)".replace("(raster", "(fit.raster"),
            ]
        elif fitted.steps:
            lines += ["raster = fit.raster", fitted.steps[-1]]
    lines += ["couplings = fit.model.couplings", "print(fit)"]
    if fitted.fit.converged and fitted.fit.coupling_errors.notnull().any():
        lines += [
            f"test = fit.coupling_test(fdr={fdr!r}).to_dataframe()",
            'print(test[test["significant"]])',
        ]
    return f"{imports}import gibbsnb as gb\n\n" + "\n".join(lines) + "\n"
