"""What holds for every explorer, and for their base."""

import io
import warnings

import ipywidgets
import numpy as np
import pytest
from matplotlib.image import imread

import gibbsnb as gb
from gibbsnb.analysis.ordering import neuron_order


def pixels(explorer):
    return imread(io.BytesIO(explorer._picture.image.value))


def ends(control):
    if isinstance(control, ipywidgets.Dropdown | ipywidgets.ToggleButtons):
        values = control._options_values
        return values if len(values) < 8 else (values[0], values[-1])
    if isinstance(control, ipywidgets.SelectMultiple):
        return control._options_values[:1], control._options_values
    if isinstance(control, ipywidgets.IntRangeSlider | ipywidgets.FloatRangeSlider):
        middle = type(control.min)((control.min + control.max) / 2)
        return (control.min, middle), (middle, control.max)
    return (control.min, control.max) if hasattr(control, "readout") else ()


@pytest.mark.parametrize("name", gb.widgets.__all__)
@pytest.mark.slow
def test_every_control_goes_to_both_ends(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = getattr(gb.widgets, name)()
    buttons = [c for c in explorer.controls.values() if isinstance(c, ipywidgets.Button)]
    pictures = set()
    if "step" in explorer.controls:
        explorer.controls["step"].selected_index = 1
    for control in explorer.controls.values():
        start = getattr(control, "value", None)
        for value in ends(control):
            control.value = value
            pictures.add(explorer._picture.image.value)
        if ends(control) and start is not None:
            control.value = start
    skipped = "Open", "Cancel", "Replace it", "Tick none"
    for button in (b for b in buttons if b.description not in skipped):
        button.click()
    assert len(pictures) > 2
    assert explorer.error is None
    assert explorer.result.data_vars
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(
        explorer._repr_mimebundle_()
    )
    for ax in explorer.figure.axes:
        assert not ax.axison or (ax.get_xlabel() and ax.get_ylabel())
    raster = gb.datasets.simulated_retina()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # shown in the explorer
        exec(explorer.code, {"gb": gb, "np": np, "raster": raster})


@pytest.mark.slow
def test_updates_leave_the_picture_that_a_full_draw_gives():
    explorer = gb.widgets.TwoNeuronExplorer()
    for h in (-3, 0, 2.5):
        explorer.controls["h"].value = h
    explorer.controls["kind"].value = "monomial"
    quick = pixels(explorer)
    assert np.array_equal(quick, pixels(gb.widgets.TwoNeuronExplorer(2.5, "monomial")))
    explorer.figure.savefig(file := io.BytesIO())
    assert np.mean(np.abs(imread(io.BytesIO(file.getvalue())) - quick) > 0.2) < 0.005
    explorer.figure.savefig(io.BytesIO(), dpi=50)
    explorer._update()
    assert np.array_equal(pixels(explorer), quick)


def test_the_two_neuron_explorer_meets_the_closed_forms():
    explorer = gb.widgets.TwoNeuronExplorer()
    for kind in ("block", "monomial"):
        explorer.controls["kind"].value, explorer.controls["h"].value = kind, -1.3
        for name, value in gb.datasets.two_neuron_formulas(-1.3, kind).items():
            assert explorer.result[name].item() == pytest.approx(value.item())


@pytest.mark.slow
def test_an_error_is_shown_and_the_last_picture_stays(explorer_errors, monkeypatch):
    explorer = gb.widgets.FitExplorer()
    explorer.controls["constraints"].value = "full"
    picture = explorer._picture.image.value
    explorer.controls["fit"].click()
    assert explorer_errors.pop() is explorer.error
    assert "too large" in explorer._message.value
    assert explorer._picture.image.value == picture
    monkeypatch.setattr(explorer._view, "compute", lambda: [][0])
    with pytest.raises(IndexError):  # a fault of ours is raised as well as shown
        explorer.controls["threshold"].value = 1
    explorer_errors.clear()


@pytest.mark.slow
def test_the_fit_explorer_refits_and_takes_any_fit(retina):
    explorer = gb.widgets.FitExplorer(retina.assign_coords(neuron=[f"<i>${k}^" for k in range(10)]))
    explorer.controls["post"].value = "<i>$9^"
    explorer.controls["n_neurons"].value, explorer.controls["memory"].value = 3, 2
    explorer.controls["fit"].click()
    assert explorer.result["couplings"].shape == (3, 3, 3)
    assert "<i>" not in explorer._listing.value
    averages = gb.widgets.FitExplorer(gb.fit_averages({gb.spike(0): 0.2}))
    assert averages.result["model_rate"].item() == pytest.approx(0.2)


def point(explorer, kind, panel, **where):
    """What the page sends for a click, a drag or a double click."""
    explorer._pointed({"kind": kind, "panel": panel, **where})


def readout(explorer, panel):
    return explorer._canvas.panels[panel].readout()


def test_a_click_chooses_the_pair_under_it_however_the_matrix_is_shown(retina):
    explorer = gb.widgets.FitExplorer(gb.fit(retina[..., :5], memory=1))
    explorer.controls["order"].value = "by rate"
    order = np.argsort(-retina[..., :5].mean(["trial", "time"]).values).tolist()
    point(explorer, "click", "couplings", row=1, column=5 + 3)
    assert [explorer.controls[name].value for name in ("post", "pre")] == [order[1], order[3]]
    point(explorer, "zoom", "couplings", rows=[2, 4], columns=[6, 7])
    shown = readout(explorer, "couplings")
    assert shown["rows"]["labels"] == [str(k) for k in order[2:]]
    assert shown["columns"]["labels"][-1] == f"{order[2]}, at lag 20 ms"
    expected = explorer.fit.model.couplings.sel(post=order[2:], pre=order[1:3]).transpose(
        "post", "lag", "pre"
    )
    np.testing.assert_allclose(
        np.frombuffer(shown["layers"][0]["values"], "<f4"), expected.values.ravel(), 1e-6
    )
    point(explorer, "click", "couplings", row=0, column=0)
    pair = gb.spike(order[1]), gb.spike(order[2])
    expected = gb.Empirical(retina).correlation(*pair, 8)
    np.testing.assert_allclose(explorer.result["data_correlation"], expected)
    point(explorer, "click", "couplings", row=40, column=0)  # of a picture that has since changed
    point(explorer, "reset", "couplings")
    assert len(readout(explorer, "couplings")["rows"]["labels"]) == 5


def test_clusters_come_side_by_side():
    groups = np.array([0, 1, 2, 0, 1, 2, 0, 1, 2])
    order = neuron_order("by cluster", 1.0 * (groups[:, None] == groups)[..., None], np.ones(9))
    assert np.count_nonzero(np.diff(groups[order])) == 2


@pytest.mark.slow
def test_a_picture_that_waits_for_a_button_looks_out_of_date(retina):
    explorer = gb.widgets.FitExplorer(retina[..., :3])
    fresh = pixels(explorer)
    explorer.controls["memory"].value = 2
    assert pixels(explorer).min() > 0.7
    assert "press Fit" in explorer._message.value
    explorer.controls["memory"].value = 1
    assert np.array_equal(pixels(explorer), fresh)


@pytest.mark.slow
def test_choosing_a_synapse_changes_no_weight():
    network = gb.LIF([[0, 0.123456789], [-0.987654321, 0]], [0.21, 0.33], 0.7123456789, 0.3)
    explorer = gb.widgets.MappingExplorer(network, 1)
    controls = explorer.controls
    controls["current"].value = 0.7123457  # as the browser rounds it
    point(explorer, "click", "weights", row=0, column=1)
    assert controls["weight"].value == 0.12
    assert explorer.network.parameters.equals(network.parameters)
    controls["weight"].value = 0.13
    assert explorer.network.weights.values.tolist() == [[0, 0.13], [-0.987654321, 0]]


@pytest.mark.slow
def test_the_driven_explorer_tells_stimulus_from_coupling():
    explorer = gb.widgets.DrivenExplorer()
    true = {"post": 1, "pre": 0, "lag": 1}
    errors = explorer._view._shown.driven.matrix.errors
    assert abs(explorer.result["driven"].sel(true) - 1) < 3 * errors.sel(true)
    assert explorer._view._shown.counts[1] == 1
    explorer.controls["shuffled"].value = True
    assert explorer._view._shown.counts[0] >= 12
    assert explorer._view._shown.counts[1] == 0
    own = gb.widgets.DrivenExplorer(gb.datasets.driven_quartet(n_trials=20)[..., :2])
    assert own.result["driven"].shape == (2, 2, 2)


def test_a_wider_page_gets_a_wider_picture_and_keeps_its_zoom(retina):
    explorer = gb.widgets.FitExplorer(gb.fit(retina[:5, :, :5], "ising"))
    point(explorer, "zoom", "couplings", rows=[1, 3], columns=[0, 2])
    height = len(pixels(explorer))
    explorer._pointed({"kind": "room", "width": 1500, "spare": 200})
    assert pixels(explorer).shape[:2] == (height + 200, 1500)
    assert readout(explorer, "couplings")["rows"]["labels"] == ["1", "2", "3"]
    explorer._pointed({"kind": "room", "width": 10**6, "spare": -300})
    assert pixels(explorer).shape[:2] == (height, 2400)
