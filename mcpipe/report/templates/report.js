const table = document.getElementById("summary");
const body = table.tBodies[0];
const headings = [...table.tHead.rows[0].cells];

function sortKey(cell) {
  const value = cell.dataset.value;
  return value ? Number(value.replace("inf", "Infinity")) : cell.textContent.trim();
}

function compare(a, b) {
  if (typeof a === "number" && typeof b === "number") return (a > b) - (a < b);
  const bare = (text) => String(text).replace(/(\d),(?=\d{3})/g, "$1");
  return bare(a).localeCompare(bare(b), "en", { numeric: true });
}

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...body.rows].map((row) => [sortKey(row.cells[column]), row]);
  // Empty cells go last in both directions.
  rows.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  rows.forEach(([, row]) => body.append(row));
}));

document.getElementById("filter").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of body.rows) {
    row.hidden = !words.every((word) => row.textContent.toLowerCase().includes(word));
  }
});
