"""An explorer's own computation and plots, behind `ipywidgets.interact` instead of its frame."""

import ipywidgets
from matplotlib import pyplot

import gibbsnb as gb


class Plain:
    """A panel that is an ordinary axes."""

    def __init__(self, ax):
        self.ax = ax

    def show(self, title, plot, *data, **options):
        plot(*data, ax=self.ax, **options).set_title(title)

    def take(self, drawing):
        self.show(drawing.title, drawing.plot, *drawing.data, **drawing.options)


def recreate(view):
    """What `interact` needs at each move: the same plots on a new figure."""
    result, rows = view.compute(), [row.split() for row in view.sheet.mosaic]
    figure, axes = pyplot.subplot_mosaic(rows, figsize=(9.6, view.sheet.height / 100))
    view.draw(result, {name: Plain(ax) for name, ax in axes.items()})
    return figure


def interact(name, label):
    explorer = getattr(gb.widgets, name)()
    if "step" in explorer.controls:
        explorer.controls["step"].selected_index = 1
    explorer._view.worker.wait()
    explorer._view.worker.updating = True  # so that it draws nothing itself
    (control,) = (c for c in explorer.controls.values() if getattr(c, "description", "") == label)

    def redraw(value):
        recreate(explorer._view)
        pyplot.show()

    ipywidgets.interact(redraw, value=control)
