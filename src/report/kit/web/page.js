// A page is whole without this. It adds links to the sections, sorting, filtering, zooming, tips,
// and saving plots.
"use strict";

function linkSections() {
  for (const heading of document.querySelectorAll("h2")) {
    const name = heading.textContent.replace(" (estimated)", "");
    heading.parentNode.id = name.toLowerCase().replace(/\W+/g, "-");
    const link = document.createElement("a");
    link.href = "#" + heading.parentNode.id;
    link.textContent = name;
    document.querySelector("nav").append(link);
  }
}

// Numbers start with the largest, and text with A. Cells with no number always come last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const cells = Array.from(body.rows, (row) => row.cells[heading.cellIndex]);
  const isNumber = cells.every((cell) => "v" in cell.dataset);
  const order = heading.getAttribute("aria-sort");
  const falls = order ? order === "ascending" : isNumber;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falls ? "descending" : "ascending");
  const sign = falls ? -1 : 1;
  const collator = new Intl.Collator("en", { numeric: true });
  const byText = (a, b) => sign * collator.compare(a.textContent, b.textContent);
  const byNumber = ({ dataset: a }, { dataset: b }) => !a.v - !b.v || sign * (a.v - b.v);
  body.append(...cells.sort(isNumber ? byNumber : byText).map((cell) => cell.parentNode));
}

function searchField(before, placeholder, search) {
  const field = document.createElement("input");
  Object.assign(field, { type: "search", className: "filter", placeholder });
  field.setAttribute("aria-label", placeholder);
  field.oninput = () => search(field.value.toLowerCase());
  before.before(field);
  return field;
}

function addFilter(table) {
  searchField(table.parentNode, "Filter", (wanted) => {
    for (const row of table.tBodies[0].rows) {
      const text = row.textContent + (row.cells[0].dataset.tip ?? "");
      row.hidden = !text.toLowerCase().includes(wanted);
    }
  });
}

function zoomTo(frames, chosen) {
  const width = chosen.end - chosen.start;
  for (const { box, start, end } of frames) {
    const from = Math.max(start, chosen.start), to = Math.min(end, chosen.end);
    box.hidden = to - from < 1e-4;
    box.style.left = (100 * (from - chosen.start)) / width + "%";
    box.style.width = (100 * (to - from)) / width + "%";
  }
}

// Frames that lie above one another count once.
function shareOf(frames) {
  let share = 0, reached = 0;
  for (const { start, end } of frames.sort((a, b) => a.start - b.start)) {
    share += Math.max(0, end - Math.max(start, reached));
    reached = Math.max(reached, end);
  }
  return share;
}

function enlivenFlame(graph) {
  const frames = Array.from(graph.querySelectorAll("i"), (box) => {
    const start = parseFloat(box.style.left), name = box.dataset.tip.split("\n")[0].toLowerCase();
    return { box, name, start, end: start + parseFloat(box.style.width) };
  });
  for (const frame of frames) frame.box.onclick = () => zoomTo(frames, frame);
  const verdict = Object.assign(document.createElement("span"), { className: "faint" });
  searchField(graph, "Search for a function", (wanted) => {
    const matches = ({ name }) => name.includes(wanted);
    for (const frame of frames) frame.box.classList.toggle("dim", !matches(frame));
    verdict.textContent = wanted && shareOf(frames.filter(matches)).toFixed(1) + "% of the width";
  }).after(verdict);
}

function enlivenTables() {
  const fewRows = 20;
  for (const table of document.querySelectorAll("table")) {
    if (table.closest(".listing")) continue;
    for (const heading of table.tHead.rows[0].cells) {
      heading.tabIndex = 0;
      heading.onclick = () => sortBy(heading);
      heading.onkeydown = (event) => void (event.key === "Enter" && sortBy(heading));
    }
    if (table.tBodies[0].rows.length > fewRows) addFilter(table);
  }
}

function showTips() {
  const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  document.body.append(tip);
  document.addEventListener("pointermove", ({ target, clientX, clientY }) => {
    const isCut = target.matches?.("td") && target.scrollWidth > target.clientWidth;
    const text = isCut ? target.textContent : target.closest?.("[data-tip]")?.dataset.tip;
    tip.hidden = !text;
    if (!text) return;
    tip.textContent = text;
    const place = (at, size, room) => Math.max(0, at + size + 30 < room ? at + 14 : at - size - 14);
    tip.style.left = place(clientX, tip.offsetWidth, innerWidth) + "px";
    tip.style.top = place(clientY, tip.offsetHeight, innerHeight) + "px";
  });
}

const svgNamespace = Object.assign(document.createElement("div"), { innerHTML: "<svg></svg>" }).firstChild.namespaceURI;

function shape(name, attributes) {
  const made = document.createElementNS(svgNamespace, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

// A file has no style sheet, so each shape takes its own styles along.
function styledCopy(drawing) {
  const copy = drawing.cloneNode(true), copies = copy.querySelectorAll("*");
  const kept = ["fill", "fill-opacity", "opacity", "stroke", "stroke-width", "stroke-dasharray",
    "paint-order", "vector-effect", "font-size", "text-anchor", "overflow"];
  drawing.querySelectorAll("*").forEach((original, i) => {
    const style = getComputedStyle(original);
    for (const name of kept) copies[i].setAttribute(name, style.getPropertyValue(name));
    copies[i].removeAttribute("data-tip");
  });
  return copy;
}

// Legends, labels and bars are HTML, so they are redrawn where the browser has put them.
function figureAsSvg(figure) {
  const margin = 12, frame = figure.getBoundingClientRect();
  const boxOf = ({ left, top, width, height }) =>
    ({ x: left - frame.left + margin, y: top - frame.top + margin, width, height });
  const [width, height] = [frame.width + 2 * margin, frame.height + 2 * margin];
  const page = getComputedStyle(figure);
  const file = shape("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": page.fontFamily });
  file.append(shape("rect", { width, height, fill: page.getPropertyValue("--card") }));
  const redraw = (node) => {
    if (node.nodeType === Node.TEXT_NODE) {
      const range = document.createRange(), style = getComputedStyle(node.parentNode);
      range.selectNode(node);
      const { x, y, height: line } = boxOf(range.getBoundingClientRect());
      if (!node.data.trim() || !line) return;
      file.appendChild(shape("text", { x, y: y + 0.8 * line, fill: style.color, "font-size": style.fontSize,
        "font-weight": style.fontWeight })).textContent = node.data;
    } else if (node.localName === "svg") {
      const copy = shape("svg", { ...boxOf(node.getBoundingClientRect()), overflow: "visible" });
      file.appendChild(copy).append(...styledCopy(node).childNodes);
    } else if (!node.matches(".save")) {
      const style = getComputedStyle(node), box = boxOf(node.getBoundingClientRect());
      const fill = node.localName === "hr" ? style.borderLeftColor : style.backgroundColor;
      if (node.matches("i.error"))
        file.append(shape("path", { stroke: style.borderLeftColor,
          d: `M${box.x} ${box.y}v${box.height}m0 ${-box.height / 2}h${box.width}m0 ${-box.height / 2}v${box.height}` }));
      else if (fill !== "rgba(0, 0, 0, 0)") file.append(shape("rect", { ...box, fill }));
      if (node.matches(".key")) {
        const swatch = getComputedStyle(node, "::before"), side = parseFloat(swatch.width);
        file.append(shape("rect", { x: box.x, y: box.y + (box.height - side) / 2, width: side, height: side,
          fill: swatch.backgroundColor }));
      }
      node.childNodes.forEach(redraw);
    }
  };
  figure.childNodes.forEach(redraw);
  return new XMLSerializer().serializeToString(file);
}

function offerToSave(figure, index) {
  const button = Object.assign(document.createElement("button"), { className: "save", textContent: "Save as SVG" });
  button.onclick = () => {
    const href = URL.createObjectURL(new Blob([figureAsSvg(figure)], { type: "image/svg+xml" }));
    Object.assign(document.createElement("a"), { href, download: `takt-plot-${index + 1}.svg` }).click();
  };
  figure.append(button);
}

function unfoldTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (target?.matches("details")) target.open = true;
  target?.scrollIntoView();
}

linkSections();
enlivenTables();
document.querySelectorAll(".flame").forEach(enlivenFlame);
Array.from(document.querySelectorAll("figure")).filter((each) => each.querySelector(".plot, .bars")).forEach(offerToSave);
showTips();
unfoldTarget();
addEventListener("hashchange", unfoldTarget);
