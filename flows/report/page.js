const PRINT_WIDTH = 680; // pixels across A4 or Letter, inside the margins
const charts = [...document.querySelectorAll(".chart")];
const folded = [...document.querySelectorAll("details")];

function draw(width) {
  for (const chart of charts) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    layout.width = width || chart.clientWidth;
    Plotly.newPlot(chart, data, layout, { displayModeBar: false });
  }
}

let drawnAt = innerWidth;
draw();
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
