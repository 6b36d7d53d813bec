const PRINT_WIDTH = 680; // pixels across A4 or Letter, inside the margins
const folded = [...document.querySelectorAll("details")];

function draw(width, within = document) {
  for (const chart of within.querySelectorAll(".chart, .day-chart")) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    layout.width = width || chart.closest("section").clientWidth;
    Plotly.newPlot(chart, data, layout, { displayModeBar: false });
  }
}

// Each day of the calendar is a piece of this page, escaped like the rest, then deflated.
const panel = document.getElementById("day");
const days = panel ? JSON.parse(document.getElementById("days").textContent) : {};
const cells = [...document.querySelectorAll("[data-day]")];
let chosen;

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

async function choose(cell) {
  chosen = cell;
  const day = cell.dataset.day;
  const page = day in days ? await unpacked(days[day]) : "";
  if (chosen !== cell) return;
  for (const other of cells) other.setAttribute("aria-pressed", other === cell);
  for (const chart of panel.querySelectorAll(".day-chart")) Plotly.purge(chart);
  panel.innerHTML = page || "<h3></h3><p></p>";
  if (!page) {
    panel.firstChild.textContent = cell.title;
    panel.lastChild.textContent = `This page has room only for the costlier days. Run: hydro report DIR --day ${day}`;
  }
  draw(0, panel);
}

for (const cell of cells) {
  cell.onclick = () => choose(cell).then(() => panel.querySelector(".day-chart, p").scrollIntoView({ block: "nearest" }));
}
for (const arrow of document.querySelectorAll("[data-move]")) {
  arrow.onclick = () => choose(cells[cells.indexOf(chosen) + Number(arrow.dataset.move)] || chosen);
}

let drawnAt = innerWidth;
draw();
if (panel) choose(cells.find((cell) => cell.dataset.day === Object.keys(days)[0]));
addEventListener("resize", () => {
  if (innerWidth !== drawnAt && !matchMedia("print").matches) {
    drawnAt = innerWidth;
    draw();
  }
});
addEventListener("beforeprint", () => {
  for (const part of folded) {
    part.dataset.wasOpen = part.open;
    part.open = true;
  }
  draw(PRINT_WIDTH);
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = part.dataset.wasOpen === "true";
  draw();
});
