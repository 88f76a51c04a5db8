import math

from playwright.sync_api import expect

from tests.lab import chromium, jupyterlab, run_all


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
