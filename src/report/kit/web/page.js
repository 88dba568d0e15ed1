// A page is whole without this. It adds links to the sections, sorting, filtering and tips.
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

function addFilter(table) {
  const field = document.createElement("input");
  Object.assign(field, { type: "search", className: "filter", placeholder: "Filter" });
  field.setAttribute("aria-label", "Filter the table");
  field.oninput = () => {
    const wanted = field.value.toLowerCase();
    for (const row of table.tBodies[0].rows)
      row.hidden = !row.textContent.toLowerCase().includes(wanted);
  };
  table.parentNode.before(field);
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

function unfoldTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (target?.matches("details")) target.open = true;
  target?.scrollIntoView();
}

linkSections();
enlivenTables();
showTips();
unfoldTarget();
addEventListener("hashchange", unfoldTarget);
