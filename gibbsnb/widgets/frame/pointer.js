// Tooltips, clicks and zooming over an explorer's image. `readouts.py` describes each panel in the
// image's own pixels, so a tooltip needs no kernel. Labels are only ever set as text.

const SLOTS = Array.from({ length: 8 }, (_, k) => `panel${k}`);
const REACH = 30; // pixels from a point within which it answers
const DRAG = 6; // pixels that a press must travel to be no click

const LAPTOP = 768; // pixels down the screen that the layouts are made for
const SLACK = 24; // pixels by which the width must change, so that a scroll bar starts no loop

const number = (value) => (Number.isInteger(value) ? `${value}` : `${+value.toPrecision(4)}`);
const length = (view) => view.byteLength / 4;
const float = (view, k) => view.getFloat32(4 * k, true);
const label = (axis, k) => (axis.labels ? axis.labels[k] : `${+axis.values.getFloat64(8 * k, true).toFixed(9)}`);

/** The cell of an axis that is nearest to a pixel. */
function nearest(axis, pixel) {
  let best = 0;
  for (let k = 1; k < length(axis.centres); k++) {
    if (Math.abs(float(axis.centres, k) - pixel) < Math.abs(float(axis.centres, best) - pixel)) best = k;
  }
  return best;
}

function inMatrix(panel, x, y) {
  const { rows, columns } = panel;
  const row = nearest(rows, y);
  let column = nearest(columns, x);
  const at = (k) => row * length(columns.centres) + k;
  if (panel.spikes) {
    // A bin may be narrower than a pixel, so a spike within two pixels takes the pointer.
    const reach = Math.ceil(2 / columns.size);
    const near = Array.from({ length: 2 * reach + 1 }, (_, k) => column + (k % 2 ? -(k + 1) / 2 : k / 2));
    column = near.find((k) => k >= 0 && k < length(columns.centres) && panel.spikes.getUint8(at(k))) ?? column;
  }
  const [left, top] = [float(columns.centres, column), float(rows.centres, row)];
  if (Math.abs(left - x) > Math.max(columns.size / 2 + 1, 3)) return null;
  const lines = [`${rows.name}: ${label(rows, row)}`, `${columns.name}: ${label(columns, column)}`];
  if (panel.spikes) lines.push(panel.spikes.getUint8(at(column)) ? "spike" : "no spike");
  for (const { name, values } of panel.layers) {
    if (!Number.isNaN(float(values, at(column)))) lines.push(`${name}: ${number(float(values, at(column)))}`);
  }
  const [width, height] = [Math.max(columns.size, 5), Math.max(rows.size, 5)];
  return { row, column, lines, box: [left - width / 2, top - height / 2, width, height] };
}

function onCurve(panel, x, y) {
  let [best, found] = [REACH, null];
  for (const series of panel.series) {
    for (let k = 0; k < length(series.x); k++) {
      const distance = Math.hypot(float(series.x, k) - x, float(series.y, k) - y);
      const inBar = series.bar && Math.abs(float(series.x, k) - x) <= series.bar / 2;
      if (inBar || distance < best) [best, found] = [inBar ? 0 : distance, { series, k }];
    }
  }
  if (!found) return null;
  const { series, k } = found;
  const lines = [series.name, series.along && `${series.along.name}: ${label(series.along, k)}`].filter(Boolean);
  for (const { name, values } of series.layers) lines.push(`${name}: ${number(float(values, k))}`);
  return { lines, box: [float(series.x, k) - 4, float(series.y, k) - 4, 8, 8] };
}

function attach(model, el, frame, signal) {
  const [tip, mark] = ["gibbsnb-tip", "gibbsnb-mark"].map((className) =>
    el.appendChild(Object.assign(document.createElement("div"), { className, hidden: true })),
  );
  const image = () => frame.querySelector("img");
  const scale = () => image().clientWidth / image().naturalWidth;
  let pressed = null;

  function locate(event) {
    const corner = image().getBoundingClientRect();
    const [x, y] = [(event.clientX - corner.left) / scale(), (event.clientY - corner.top) / scale()];
    const inside = ({ box }) => box && x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3];
    return { x, y, panel: SLOTS.map((slot) => model.get(slot)).find(inside) };
  }

  function outline(box) {
    const [left, top, width, height] = box.map((pixels) => `${pixels * scale()}px`);
    Object.assign(mark.style, { left, top, width, height });
    mark.hidden = false;
  }

  function hide() {
    tip.hidden = mark.hidden = true;
  }

  const dragged = ({ x, y }) => pressed && Math.hypot(x - pressed.x, y - pressed.y) > DRAG;

  function move(event) {
    const here = locate(event);
    const { x, y, panel } = here;
    hide();
    if (dragged(here)) {
      return outline([Math.min(x, pressed.x), Math.min(y, pressed.y), Math.abs(x - pressed.x), Math.abs(y - pressed.y)]);
    }
    const found = panel && (panel.rows ? inMatrix : onCurve)(panel, x, y);
    frame.style.cursor = !found || !panel.rows ? "" : panel.clickable ? "pointer" : "crosshair";
    if (!found) return;
    const hint = panel.rows && (panel.clickable ? "click to choose, drag to zoom" : "drag to zoom");
    tip.textContent = [...found.lines, hint].filter(Boolean).join("\n");
    tip.hidden = false;
    outline(found.box);
    const beside = (pixel, size, room) => `${pixel + 14 + size > room ? Math.max(0, pixel - 14 - size) : pixel + 14}px`;
    tip.style.left = beside(x * scale(), tip.offsetWidth, frame.clientWidth);
    tip.style.top = beside(y * scale(), tip.offsetHeight, frame.clientHeight);
  }

  function press(event) {
    const here = locate(event);
    pressed = event.button === 0 && here.panel?.rows ? here : null;
    if (pressed) {
      event.preventDefault(); // or the browser would drag the image
      frame.setPointerCapture(event.pointerId);
    }
  }

  function release(event) {
    if (!pressed) return;
    const [here, { panel, x, y }] = [locate(event), pressed];
    const between = (axis, a, b) => [nearest(axis, Math.min(a, b)), nearest(axis, Math.max(a, b))];
    if (dragged(here)) {
      const [rows, columns] = [between(panel.rows, y, here.y), between(panel.columns, x, here.x)];
      model.send({ kind: "zoom", panel: panel.panel, rows, columns });
      hide();
    } else if (panel.clickable) {
      const { row, column } = inMatrix(panel, x, y) ?? {};
      if (row !== undefined) model.send({ kind: "click", panel: panel.panel, row, column });
    }
    pressed = null;
  }

  function reset(event) {
    const { panel } = locate(event);
    if (panel?.rows) model.send({ kind: "reset", panel: panel.panel });
  }

  const handlers = { pointermove: move, pointerleave: hide, pointerdown: press, pointerup: release, dblclick: reset };
  for (const [kind, handler] of Object.entries(handlers)) frame.addEventListener(kind, handler, { signal });
}

/** Tell the kernel how much room the explorer has, once a change of the window has come to rest. */
function measure(model, frame, signal) {
  const explorer = frame.closest(".gibbsnb");
  let [told, timer] = [-Infinity, 0];
  function tell() {
    const width = explorer.clientWidth;
    if (!width || Math.abs(width - told) < SLACK) return;
    told = width;
    model.send({ kind: "room", width, spare: window.innerHeight - LAPTOP });
  }
  const observer = new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(tell, 150);
  });
  observer.observe(explorer);
  signal.addEventListener("abort", () => observer.disconnect());
}

export default {
  render({ model, el }) {
    // The view is built before it is put in the page, beside the image.
    const done = new AbortController();
    const placed = new ResizeObserver(() => {
      const frame = el.closest(".gibbsnb-picture");
      if (!frame) return;
      placed.disconnect();
      attach(model, el, frame, done.signal);
      measure(model, frame, done.signal);
    });
    placed.observe(el);
    return () => {
      placed.disconnect();
      done.abort();
    };
  },
};
