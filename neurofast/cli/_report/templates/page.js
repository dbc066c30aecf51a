
// Filters, pages and sorts. Without it the page shows everything.
document.documentElement.classList.add("interactive");

addEventListener("DOMContentLoaded", () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const unit = document.getElementById("unit");
  const flagged = document.getElementById("flagged");
  const collator = new Intl.Collator("en", { numeric: true });
  const concerns = (item) => [item.dataset.a, item.dataset.b].includes(unit.value);
  const passes = (item) =>
    (!unit.value || concerns(item)) && (!flagged.checked || item.classList.contains("flagged"));

  const ids = new Set(all("[data-a]").map((item) => item.dataset.a));
  for (const id of [...ids].sort(collator.compare)) unit.add(new Option(id, id));

  function pager(list) {
    const items = list.querySelector(".items");
    const footer = list.appendChild(document.createElement("p"));
    const count = footer.appendChild(document.createElement("span"));
    const more = footer.appendChild(document.createElement("button"));
    let limit;
    function show(newLimit = Number(list.dataset.page)) {
      limit = newLimit;
      let n = 0;
      for (const item of items.children) item.classList.toggle("shown", passes(item) && ++n <= limit);
      const shown = Math.min(n, limit), total = items.children.length;
      count.textContent = `Showing ${shown} of ${n}${n < total ? " that match the filter" : ""}. `;
      footer.hidden = shown === total;
      more.hidden = shown === n;
    }
    footer.className = "note";
    more.textContent = "Show more";
    more.addEventListener("click", () => show(2 * limit));
    for (const heading of all("th", list)) {
      heading.addEventListener("click", () => {
        sortRows(items, heading);
        show(limit);
      });
    }
    return show;
  }

  function sortRows(body, heading) {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const text = (row) => row.cells[heading.cellIndex].textContent.replace(/^(-?)inf$/, "$1Infinity");
    const order = (a, b) => (isNaN(a) || isNaN(b) ? collator.compare(a, b) : a - b || 0);
    const emptyLast = (a, b) => !a - !b || direction * order(a, b);
    body.append(...[...body.rows].sort((a, b) => emptyLast(text(a), text(b))));
  }

  const lists = all(".list").map(pager);
  function refresh() {
    for (const show of lists) show();
    for (const map of all(".map")) map.classList.toggle("filtered", Boolean(unit.value));
    for (const part of all(".map [data-a]")) part.classList.toggle("chosen", concerns(part));
  }
  for (const node of all(".node")) {
    node.addEventListener("click", () => {
      unit.value = unit.value === node.dataset.a ? "" : node.dataset.a;
      refresh();
    });
  }
  unit.addEventListener("change", refresh);
  flagged.addEventListener("change", refresh);
  refresh();
});
