"""What holds for every explorer, and for their base."""

import io

import ipywidgets
import numpy as np
import pytest
from matplotlib.image import imread

import gibbsnb as gb


def pixels(explorer):
    return imread(io.BytesIO(explorer._image.value))


def ends(control):
    if isinstance(control, ipywidgets.Dropdown):
        values = control._options_values
        return values if len(values) < 8 else (values[0], values[-1])
    if isinstance(control, ipywidgets.SelectMultiple):
        return control._options_values[:1], control._options_values
    if isinstance(control, ipywidgets.IntRangeSlider | ipywidgets.FloatRangeSlider):
        middle = type(control.min)((control.min + control.max) / 2)
        return (control.min, middle), (middle, control.max)
    return (control.min, control.max) if hasattr(control, "min") else ()


@pytest.mark.parametrize("name", gb.widgets.__all__)
def test_every_control_goes_to_both_ends(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = getattr(gb.widgets, name)()
    buttons = [c for c in explorer.controls.values() if isinstance(c, ipywidgets.Button)]
    pictures = set()
    for control in explorer.controls.values():
        start = getattr(control, "value", None)
        for value in ends(control):
            control.value = value
            pictures.add(explorer._image.value)
        if ends(control):
            control.value = start
    for button in (b for b in buttons if b.description != "Open"):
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
    exec(explorer.code, {"gb": gb, "np": np, "raster": raster})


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


def test_an_error_is_shown_and_the_last_picture_stays(explorer_errors, monkeypatch):
    explorer = gb.widgets.FitExplorer()
    picture = explorer._image.value
    explorer.controls["constraints"].value = "full"
    explorer.controls["fit"].click()
    assert explorer_errors.pop() is explorer.error
    assert "too large" in explorer._message.value
    assert explorer._image.value == picture
    monkeypatch.setattr(explorer, "_compute", lambda: [][0])
    with pytest.raises(IndexError):  # a fault of ours is raised as well as shown
        explorer.controls["threshold"].value = 1
    explorer_errors.clear()


def test_the_fit_explorer_refits_and_takes_any_fit(retina):
    explorer = gb.widgets.FitExplorer(retina.assign_coords(neuron=[f"<i>${k}^" for k in range(10)]))
    explorer.controls["post"].value = "<i>$9^"
    explorer.controls["n_neurons"].value, explorer.controls["memory"].value = 3, 2
    explorer.controls["fit"].click()
    assert explorer.result["couplings"].shape == (3, 3, 3)
    assert "<i>" not in explorer._listing.value
    averages = gb.widgets.FitExplorer(gb.fit_averages({gb.spike(0): 0.2}))
    assert averages.result["model_rate"].item() == pytest.approx(0.2)
