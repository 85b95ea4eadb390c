// Zooming, panning, sorting, and the way from a row to its place. A page reads the same without it.

const STEP = 1.6;
const DEEPEST = 20000;
// A place is shown with at least this part of the picture around it.
const CONTEXT = 1 / 12;
// For so many milliseconds after the page has scrolled, the wheel goes on scrolling it.
const SCROLL_PAUSE = 400;

let scrolledAt = -Infinity;
addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));

function button(text, label, action) {
  const element = document.createElement("button");
  Object.assign(element, { type: "button", textContent: text, title: label, ariaLabel: label, onclick: action });
  return element;
}

const numbers = (text) => text.split(" ").map(Number);

class Picture {
  constructor(figure) {
    this.figure = figure;
    this.svg = figure.querySelector("svg");
    [, , this.width, this.height] = numbers(this.svg.getAttribute("viewBox"));
    this.view = { x: this.width / 2, y: this.height / 2, zoom: 1 };
    // Only drawings of layout have these: where the top left lies, SVG units per database unit, and those per micron.
    [this.left, this.top, this.scale, this.perMicron] = numbers(this.svg.dataset.map ?? "");
    this.addTools();
    this.listen();
  }

  addTools() {
    const tools = Object.assign(document.createElement("div"), { className: "tools" });
    this.readout = document.createElement("span");
    this.back = Object.assign(button("Back to the row", "Back to the row"), { hidden: true });
    tools.append(
      this.readout,
      this.back,
      button("+", "Zoom in", () => this.zoomBy(STEP)),
      button("\u2212", "Zoom out", () => this.zoomBy(1 / STEP)),
      button("Fit", "Show all", () => this.zoomBy(0)),
    );
    this.figure.prepend(tools);
  }

  listen() {
    const svg = this.svg;
    let held = null;
    svg.tabIndex = 0;
    svg.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    svg.addEventListener("keydown", (event) => this.key(event));
    svg.addEventListener("dblclick", (event) => this.zoomBy(STEP * STEP, this.pointAt(event)));
    svg.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      held = this.pointAt(event);
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("lostpointercapture", () => (held = null));
    svg.addEventListener("pointerleave", () => this.tell());
    svg.addEventListener("pointermove", (event) => {
      const at = this.pointAt(event);
      if (held) this.panBy(held.x - at.x, held.y - at.y);
      else this.tell(at);
    });
  }

  wheel(event) {
    const isScrolling = event.timeStamp - scrolledAt < SCROLL_PAUSE || (this.view.zoom === 1 && event.deltaY > 0);
    if (event.deltaY === 0 || (isScrolling && !event.ctrlKey)) return;
    event.preventDefault();
    const notches = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY / 120 : Math.sign(event.deltaY);
    this.zoomBy(STEP ** -notches, this.pointAt(event));
  }

  key(event) {
    const step = this.width / this.view.zoom / 8;
    const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 0, Escape: 0 }[event.key];
    const way = { ArrowLeft: [-step, 0], ArrowRight: [step, 0], ArrowUp: [0, -step], ArrowDown: [0, step] }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (factor !== undefined) this.zoomBy(factor);
    else if (way && this.view.zoom > 1) this.panBy(...way);
    else return;
    event.preventDefault();
  }

  pointAt(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
  }

  // `fixed` stays where it is on the screen.
  zoomBy(factor, fixed = this.view) {
    const zoom = Math.min(Math.max(this.view.zoom * factor, 1), DEEPEST);
    const toward = (axis) => fixed[axis] + ((this.view[axis] - fixed[axis]) * this.view.zoom) / zoom;
    this.look({ x: toward("x"), y: toward("y"), zoom });
  }

  panBy(dx, dy) {
    this.look({ ...this.view, x: this.view.x + dx, y: this.view.y + dy });
  }

  // Drawings of one area that stand side by side move together.
  look({ x, y, zoom }) {
    const inside = (at, side) => Math.min(Math.max(at, side / zoom / 2), side - side / zoom / 2);
    const view = { x: inside(x, this.width), y: inside(y, this.height), zoom };
    const isTwin = (other) =>
      this.scale && other.svg.dataset.map === this.svg.dataset.map && other.figure.parentNode === this.figure.parentNode;
    pictures.filter((other) => other === this || isTwin(other)).forEach((picture) => picture.draw(view));
  }

  draw(view) {
    const [width, height] = [this.width / view.zoom, this.height / view.zoom];
    this.view = view;
    this.svg.setAttribute("viewBox", [view.x - width / 2, view.y - height / 2, width, height].join(" "));
    this.svg.style.setProperty("--shrink", 1 / view.zoom);
    this.figure.classList.toggle("zoomed", view.zoom > 1);
    this.tell();
  }

  // Where the pointer is, and how much is shown.
  tell(at) {
    if (!this.scale) return;
    const microns = (units) => Number((units / this.perMicron).toFixed(3));
    const shown = this.svg.clientWidth / this.svg.getScreenCTM().a / this.scale / this.perMicron;
    const across = `${Number(shown.toPrecision(3))} um across`;
    const where = at && `${microns(this.left + at.x / this.scale)}, ${microns(this.top - at.y / this.scale)} um`;
    this.readout.textContent = where || (this.view.zoom > 1 ? across : "");
  }

  // Rings a box of database units, and zooms to it.
  show([left, bottom, right, top]) {
    const [x, y] = [((left + right) / 2 - this.left) * this.scale, (this.top - (bottom + top) / 2) * this.scale];
    const [wide, tall] = [(right - left) * this.scale, (top - bottom) * this.scale];
    const part = Math.min(Math.max((2 * wide) / this.width, (2 * tall) / this.height, CONTEXT), 1);
    const gap = (part * this.width) / 40;
    const ring = document.createElementNS(this.svg.namespaceURI, "rect");
    const box = { x: x - wide / 2 - gap, y: y - tall / 2 - gap, width: wide + 2 * gap, height: tall + 2 * gap };
    Object.entries({ class: "ring", rx: gap, ...box }).forEach(([name, value]) => ring.setAttribute(name, value));
    this.svg.append(ring);
    this.look({ x, y, zoom: 1 / part });
  }
}

const pictures = [...document.querySelectorAll("figure")].map((figure) => new Picture(figure));

function leadToPlace(row) {
  const showing = pictures.filter((picture) => picture.svg.dataset.frame === row.dataset.frame);
  if (showing.length === 0) return;
  const lead = () => {
    document.querySelectorAll(".ring").forEach((ring) => ring.remove());
    document.querySelector("tr.chosen")?.classList.remove("chosen");
    row.classList.add("chosen");
    showing.forEach((picture) => picture.show(numbers(row.dataset.place)));
    const last = showing.at(-1);
    pictures.forEach((picture) => (picture.back.hidden = picture !== last));
    last.back.onclick = () => row.focus();
    last.figure.scrollIntoView({ block: "nearest" });
    last.svg.focus({ preventScroll: true });
  };
  Object.assign(row, { tabIndex: 0, title: "Show it in the picture", className: "leads" });
  // Selecting a name to copy it is no click.
  row.onclick = () => getSelection().isCollapsed && lead();
  row.onkeydown = (event) => event.key === "Enter" && lead();
}

const collator = new Intl.Collator("en", { numeric: true });

// Numbers by value, then words. Cells without a value stay last either way.
function compare(a, b, way) {
  const isBlank = (text) => text === "" || text === "-";
  if (isBlank(a) || isBlank(b)) return isBlank(a) - isBlank(b);
  const [x, y] = [a, b].map(parseFloat);
  return way * (isNaN(x) - isNaN(y) || x - y || collator.compare(a, b));
}

function sortBy(heading) {
  const table = heading.closest("table");
  const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
  const cell = (row) => row.cells[heading.cellIndex]?.textContent ?? "";
  const isRest = (row) => row.classList.contains("rest");
  const rows = [...table.rows].slice(1).sort((a, b) => isRest(a) - isRest(b) || compare(cell(a), cell(b), way));
  rows.forEach((row) => table.tBodies[0].append(row));
}

document.querySelectorAll("tr[data-place]").forEach(leadToPlace);
for (const heading of document.querySelectorAll("th:not(:empty)")) {
  const name = heading.textContent;
  heading.replaceChildren(button(name, `Sort by ${name}`, () => sortBy(heading)));
}
