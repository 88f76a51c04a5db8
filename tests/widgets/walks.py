"""Walks through the Workbench in a browser, by clicks and keys alone."""

import runpy
import warnings

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.lab import click, control, step

expect.set_options(timeout=120_000)
KINDS = {
    "html": "a report (.html)",
    "pdf": "the figure (.pdf)",
    "csv": "the table (.csv)",
    "nc": "the fit (.nc)",
    "py": "a script (.py)",
}


class Walk:
    def __init__(self, page, folder):
        self.page, self.folder, self.bench = page, folder, page.locator(".gibbsnb")

    def says(self, text):
        """Wait for a headline, and then for all work to end."""
        heading = self.bench.locator(".gibbsnb-heading")
        expect(heading).to_contain_text(text)
        expect(self.bench.get_by_role("button", name="Cancel")).to_be_hidden()
        return heading.inner_text()

    def open(self, path, unit=None, answer=None):
        step(self.bench, "Open")
        control(self.bench, "recording").fill(str(path))
        expect(self.bench.get_by_text("press Open")).to_be_visible()
        if unit:
            control(self.bench, "time unit").select_option(unit)
        click(self.bench, "Open")
        if answer:
            self.says("Nothing is open")
            control(self.bench, "your answer").select_option(answer)
        return self.says(f"From {path.name}:")

    def check(self, found="The check found"):
        step(self.bench, "Check")
        return self.says(found)

    def fit(self, answer="at a false discovery rate"):
        step(self.bench, "Fit")
        self.says("Press Fit")
        click(self.bench, "Fit")
        return self.says(answer)

    def view(self, name, answer):
        step(self.bench, "Fit")
        click(self.bench, name)
        return self.says(answer)

    def rows(self):
        """Those of the last table on show."""
        return self.bench.locator(".gibbsnb-table:visible").last.locator("tbody tr")

    def export(self, name, suffixes=KINDS):
        """Return the significant rows of the table, which the script must give too."""
        step(self.bench, "Export")
        control(self.bench, "save as").fill(f"{name}.nc")
        for suffix in suffixes:
            control(self.bench, "export").select_option(KINDS[suffix])
            expect(control(self.bench, "save as")).to_have_value(f"{name}.{suffix}")
            click(self.bench, "Save")
            expect(self.bench.get_by_text(f"Saved {name}.{suffix}")).to_be_visible()
        labels = {"pre": str, "post": str}
        saved = pd.read_csv(self.folder / f"{name}.csv", dtype=labels)
        saved = saved[saved["significant"].eq(True) & (saved["pre"] != saved["post"])]
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            again = runpy.run_path(str(self.folder / f"{name}.py"))["table"].astype(labels)
        numbers = [*again.select_dtypes("number")]
        keys = [key for key in ("pre", "post", "lag") if key in again]
        saved, again = (
            own.sort_values(keys).set_index(keys[:2])[numbers] for own in (saved, again)
        )
        assert saved.index.tolist() == again.index.tolist()
        np.testing.assert_allclose(saved.to_numpy(float), again.to_numpy(float), 1e-12)
        return saved
