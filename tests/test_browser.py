import math

from playwright.sync_api import expect

import gibbsnb as gb
from tests.lab import NUDGED, chromium, explorer_notebook, jupyterlab, nudge, run_all


def test_the_two_neuron_slider_changes_the_picture(tmp_path):
    with chromium() as page, jupyterlab(tmp_path) as address:
        run_all(page, address, "03_two_neurons.ipynb")
        picture = page.locator("img.widget-image")
        expect(picture).to_have_js_property("naturalWidth", 960, timeout=60_000)
        before, source = picture.screenshot(), picture.get_attribute("src")
        page.locator(".noUi-handle").first.press("ArrowRight")
        expect(picture).not_to_have_attribute("src", source, timeout=60_000)
        pressure = math.log(2 + math.sqrt(math.exp(1.1) + 3))
        expect(page.get_by_text(f"pressure {pressure:.4f},")).to_be_visible(timeout=60_000)
        assert picture.screenshot() != before


def test_every_explorer_renders_and_responds(tmp_path):
    assert set(NUDGED) == set(gb.widgets.__all__)
    with chromium() as page, jupyterlab(tmp_path) as address:
        for name, label in NUDGED.items():
            run_all(page, address, explorer_notebook(tmp_path, name))
            picture = page.locator("img.widget-image").first
            expect(picture).to_have_js_property("naturalWidth", 960, timeout=120_000)
            expect(page.get_by_text("an earlier network")).to_have_count(0)
            before = picture.screenshot()
            nudge(page, label)
            assert picture.screenshot() != before, name
