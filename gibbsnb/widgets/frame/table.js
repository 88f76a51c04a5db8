// A table that sorts by a click on a heading. `table.py` describes it. Cells are only ever set as text.

const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
const collator = new Intl.Collator(undefined, { numeric: true });

function shown(value) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value)) return value.toLocaleString("en-US");
  return Math.abs(value) < 1e-3 ? value.toExponential(0) : `${+value.toPrecision(3)}`;
}

function compare(a, b) {
  if (a === null || b === null) return (a === null) - (b === null);
  return typeof a === "number" && typeof b === "number" ? a - b : collator.compare(`${a}`, `${b}`);
}

function render({ model, el }) {
  let [by, rising] = [null, true];
  let [lines, last] = [new Map(), null]; // each row's element, in the order on show

  function pressed(row, event) {
    const order = [...lines.keys()];
    const ends = [order.indexOf(event.shiftKey && lines.has(last) ? last : row), order.indexOf(row)];
    last = row;
    model.send({ row, rows: order.slice(Math.min(...ends), Math.max(...ends) + 1) });
  }

  function mark() {
    const marked = new Set(model.get("marked"));
    for (const [row, line] of lines) {
      const box = line.querySelector("input");
      if (box) box.checked = marked.has(row);
      else line.classList.toggle("gibbsnb-chosen", marked.has(row));
    }
  }

  function draw() {
    const { columns = [], rows = [], buttons, boxes, note } = model.get("content");
    const [table, sorted] = [make("table"), columns.findIndex(({ name }) => name === by)];
    const head = table.createTHead().insertRow();
    if (boxes) head.append(make("th", { textContent: "use" }));
    for (const { name, hint, look } of columns) {
      const arrow = name !== by ? "" : rising ? " ▲" : " ▼";
      const cell = make("th", { textContent: name + arrow, title: hint, className: look });
      cell.onclick = () => {
        [by, rising] = [name, name !== by || !rising];
        draw();
      };
      head.append(cell);
    }
    if (buttons) head.append(make("th", { textContent: "remedy", className: "gibbsnb-words" }));
    const order = [...rows.keys()];
    if (sorted >= 0) order.sort((a, b) => (rising ? 1 : -1) * compare(rows[a][sorted], rows[b][sorted]));
    const body = table.createTBody();
    lines = new Map(order.map((row) => [row, body.insertRow()]));
    for (const [row, line] of lines) {
      if (boxes) line.insertCell().append(make("input", { type: "checkbox", ariaLabel: `use ${rows[row][0]}` }));
      rows[row].forEach((value, k) => {
        line.append(make("td", { textContent: shown(value), title: value ?? "", className: columns[k].look }));
      });
      let target = line;
      if (buttons) {
        const { text, done } = buttons[row];
        target = make("button", { textContent: text, title: text, disabled: done, className: "jupyter-button" });
        line.insertCell().append(target);
      } else if (!boxes) {
        line.tabIndex = 0;
        line.onkeydown = (event) => {
          if (event.key !== "Enter") return;
          event.stopPropagation(); // or the notebook would take it
          pressed(row, event);
        };
      }
      target.onclick = (event) => pressed(row, event);
    }
    el.replaceChildren(...(rows.length ? [table] : []), ...(note ? [make("p", { textContent: note })] : []));
    mark();
  }

  model.on("change:content", draw);
  model.on("change:marked", mark);
  draw();
}

export default { render };
