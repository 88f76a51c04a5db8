"""Working the Workbench as a program does, and as the page does."""


def press(bench, *names, **values):
    for name, value in values.items():
        bench.controls[name].value = value
    for name in names:
        bench.controls[name].click()
    return bench.error


def click_in_the_page(bench, name):
    """It returns as soon as the kernel would be free."""
    data = {"method": "custom", "content": {"event": "click"}}
    bench.controls[name]._handle_msg({"content": {"data": data}, "buffers": []})


def headline(bench):
    bench._view.worker.wait()
    return bench._view.heading.value


def go_to(bench, step):
    bench.controls["step"].selected_index = ["Open", "Check", "Fit", "Export"].index(step)
    return headline(bench)


def rows(table):
    """Those that the page has been sent, as dicts."""
    names = [column["name"] for column in table.content["columns"]]
    return [dict(zip(names, row, strict=True)) for row in table.content["rows"]]


def apply_remedy(bench, kind):
    bench._view.worker.wait()
    table = bench._view._remedies.table
    table.press([row["finding"] for row in rows(table)].index(kind))
    return headline(bench)
