"""The explorers in JupyterLab, on a laptop's screen, by clicks and keys alone."""

import math
import time
from contextlib import ExitStack

import pandas as pd
import pytest
from playwright.sync_api import expect

import gibbsnb as gb
from tests.lab import (
    NUDGED,
    chromium,
    click,
    control,
    explorer_notebook,
    jupyterlab,
    nudge,
    run_all,
    step,
)
from tests.widgets.walks import Walk

pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)
ROOM = 640  # pixels that JupyterLab leaves of 768


@pytest.fixture
def lab(tmp_path):
    """A function from cells to the page that has run them."""
    with ExitStack() as stack:

        def run(*cells, theme="Light"):
            page = stack.enter_context(chromium())
            address = stack.enter_context(jupyterlab(tmp_path, theme=theme))
            run_all(
                page, address, explorer_notebook(tmp_path, "test", "import gibbsnb as gb", *cells)
            )
            return page

        yield run


def test_every_explorer_fits_the_screen_and_responds(lab):
    assert set(NUDGED) == set(gb.widgets.__all__)
    page = lab(*(f"gb.widgets.{name}()" for name in NUDGED), theme="Dark")
    for place, (name, label) in enumerate(NUDGED.items()):
        explorer = page.locator(".gibbsnb").nth(place)
        picture = explorer.locator("img.widget-image")
        explorer.scroll_into_view_if_needed()
        expect(picture).to_have_js_property("naturalWidth", round(explorer.bounding_box()["width"]))
        expect(picture).to_have_css("filter", "invert(0.933) hue-rotate(180deg)")
        if name == "Workbench":
            step(explorer, "Check")
            expect(explorer.get_by_text("The check found nothing")).to_be_visible()
        assert explorer.bounding_box()["height"] <= ROOM, name
        expect(explorer.locator(".gibbsnb-outdated")).to_have_count(0)
        nudge(explorer, label)
    pressure = math.log(2 + math.sqrt(math.exp(1.1) + 3))
    expect(page.get_by_text(f"pressure {pressure:.4f},")).to_have_count(1)


def test_pointing_at_a_matrix(lab):
    labels = ["<b>a</b>", "$x$", "=1+1"]
    raster = gb.datasets.simulated_retina(10)[..., :3].assign_coords(neuron=labels)
    value = gb.fit(raster, "ising").model.couplings.sel(post="<b>a</b>", pre="=1+1").item()
    page = lab(
        f"raster = gb.datasets.simulated_retina(10)[..., :3].assign_coords(neuron={labels})",
        "gb.widgets.FitExplorer(gb.fit(raster, 'ising'))",
    )
    picture, tip = page.locator("img.widget-image"), page.locator(".gibbsnb-tip")
    expect(tip).to_have_count(1)
    top_right, deadline = {"x": 330, "y": 80}, time.monotonic() + 120
    picture.hover(position={"x": 5, "y": 5})
    page.evaluate(
        """() => {
            const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
            kernel.anyMessage.connect((_, { direction, msg }) => {
                window.sent ||= direction === "send" && msg.header.msg_type === "comm_msg";
            });
        }"""
    )
    while not tip.is_visible():  # its data follow the picture
        picture.hover(position={"x": 5, "y": 5})
        picture.hover(position=top_right)
        assert time.monotonic() < deadline
    expect(tip).to_contain_text(f"post: <b>a</b>\npre: =1+1, at lag 0 ms\ncoupling: {value:.4g}")
    expect(tip).to_be_in_viewport()
    assert abs(tip.bounding_box()["y"] - picture.bounding_box()["y"] - top_right["y"]) < 30
    assert not page.evaluate("window.sent")
    source = picture.get_attribute("src")
    picture.click(position=top_right)
    expect(control(page, "first neuron")).to_have_value("=1+1")
    expect(control(page, "second neuron")).to_have_value("<b>a</b>")
    assert page.evaluate("window.sent")
    assert not page.locator(".gibbsnb b, .gibbsnb mjx-container").count()
    chosen = picture.get_attribute("src")
    while chosen == source:  # the click's own picture comes first
        assert time.monotonic() < deadline + 120
        chosen = picture.get_attribute("src")
    picture.hover(position={"x": 5, "y": 5})
    while not tip.is_visible():  # and then its data, without which a drag does nothing
        picture.hover(position={"x": 5, "y": 5})
        picture.hover(position={"x": 110, "y": 340})
        assert time.monotonic() < deadline + 120
    box = picture.bounding_box()
    page.mouse.move(box["x"] + 110, box["y"] + 340)
    page.mouse.down()
    page.mouse.move(box["x"] + 130, box["y"] + 360)
    page.mouse.up()
    expect(picture).not_to_have_attribute("src", chosen)

    def zoomed():
        picture.hover(position={"x": 5, "y": 5})
        picture.hover(position=top_right)
        return "post: =1+1\npre: <b>a</b>" in tip.text_content()

    while not zoomed():
        assert time.monotonic() < deadline + 120


def test_from_a_file_to_the_report_by_clicks(lab, tmp_path):
    spikes = gb.datasets.simulated_cortex()
    names = {unit: f"<i>{unit}" if unit == 30 else f"u{unit}" for unit in spikes}
    rows = [(names[unit], 1000 * time) for unit, times in spikes.items() for time in times]
    pd.DataFrame(rows, columns=["unit", "time"]).to_csv(tmp_path / "cells.csv", index=False)
    walk = Walk(lab("gb.widgets.Workbench()"), tmp_path / "course")
    bench, page = walk.bench, walk.page
    walk.open(tmp_path / "cells.csv", unit="ms")
    assert walk.check() == "The check found 1 duplicate and shared modes."
    bench.get_by_role("columnheader", name="spikes").click()
    fewest = min(spikes, key=lambda unit: len(spikes[unit]))
    expect(walk.rows().first).to_contain_text(f"{len(spikes[fewest]):,}")
    click(bench, "Leave out <i>30")
    walk.says("The check found shared modes. 30 of 31 units are ticked.")
    expect(bench.get_by_label("use <i>30")).not_to_be_checked()
    assert walk.fit().startswith("6 of 435 pairs are coupled at a false discovery rate of 0.05")
    assert bench.bounding_box()["height"] <= ROOM
    picture = bench.locator("img.widget-image")
    before = picture.get_attribute("src")
    walk.rows().last.click()
    expect(walk.rows().last).to_have_class("gibbsnb-chosen")
    expect(picture).not_to_have_attribute("src", before)
    truth = gb.datasets.simulated_cortex_couplings().to_series()
    planted = {(f"u{pre}", f"u{post}") for post, pre, _ in truth[truth != 0].index}
    assert set(walk.export("a").index) == planted
    assert not bench.locator("i:not(:empty)").count()
    click(bench, "Save")
    expect(bench.get_by_text("a.py exists already")).to_be_visible()
    click(bench, "Replace it")
    expect(bench.get_by_text("Saved a.py")).to_be_visible()
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.wait_for_function("document.querySelector('img.widget-image').naturalWidth > 900")
    step(bench, "Open")
    control(bench, "recording").fill("missing.csv")
    expect(bench.get_by_text("press Open")).to_be_visible()
    click(bench, "Open")
    walk.says("Nothing is open")
    step(bench, "Fit")
    expect(bench.get_by_role("button", name="Fit", exact=True)).to_be_disabled()
    page.goto((tmp_path / "course/a.html").as_uri())
    expect(page.get_by_role("listitem").first).to_contain_text("6 of 435 pairs")
    assert page.evaluate("[...document.images].map(own => own.naturalWidth > 2000)") == [True] * 2
