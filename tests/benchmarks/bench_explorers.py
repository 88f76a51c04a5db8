"""Explorers."""

import io
import statistics

import numpy as np
from matplotlib.figure import Figure

import gibbsnb as gb
from tests.benchmarks.tools import ratio, seconds


def recreate(explorer):
    """What `interact` does at each move: the same plots on a new figure, laid out and saved."""
    panels = list(explorer._canvas.panels.values())
    figure = Figure(explorer.figure.get_size_inches(), dpi=100)
    for panel in panels:
        plot, title, data, options = panel._call
        ax = figure.add_axes(panel.ax.get_position().bounds, title=title)
        plot(*data, ax=ax, **options)
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")


def bench_slider():
    explorer = gb.widgets.TwoNeuronExplorer()
    moves = iter(np.linspace(-3, 3, 61))

    def move():
        explorer.controls["h"].value = next(moves)

    ours = statistics.median(seconds(move, 1, False) for _ in range(60))
    theirs = seconds(lambda: (explorer._view.compute(), recreate(explorer)), 5)
    yield ratio("Two-neuron slider update, against re-creating the figure", ours, theirs, 4)
