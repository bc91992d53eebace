const plots = [...document.querySelectorAll(".plot")];
const figures = plots.map((plot) => JSON.parse(plot.firstElementChild.textContent));
const touch = matchMedia("(pointer: coarse)").matches, mouse = matchMedia("(hover: hover)").matches;

// A figure has a height in pixels. If it is drawn to scale, its aspect ratio decides the height instead.
function size(i) {
  const width = plots[i].clientWidth, { aspect, height, layout: { margin } } = figures[i];
  const scaled = aspect && Math.round(aspect * (width - margin.l - margin.r)) + margin.t + margin.b;
  return { width, height: scaled || height };
}

// A hover label cannot be copied, so a click writes it below the figures.
function keep(plot, label) {
  const kept = plot.closest(".plots").nextElementSibling;
  const text = label.replaceAll("<br>", "\n").replace(/<\/?b>/g, "");
  kept.textContent = text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
  kept.hidden = false;
}

function fit() {
  plots.forEach((plot, i) => {
    if (plot.clientWidth !== plot.layout.width) Plotly.relayout(plot, size(i));
  });
}

plots.forEach((plot, i) => {
  const layout = { ...figures[i].layout, ...size(i), modebar: { orientation: "v" }, dragmode: touch ? false : "zoom" };
  const buttons = { modeBarButtons: [["toImage", "autoScale2d"]], displayModeBar: mouse && layout.width > 300 && "hover" };
  Plotly.newPlot(plot, figures[i].data, layout, { displaylogo: false, showTips: false, ...buttons });
  plot.on("plotly_click", ({ points: [point] }) => point.hovertext && keep(plot, point.hovertext));
});
fit();  // a scroll bar may have appeared
addEventListener("resize", fit);

for (const row of document.querySelectorAll(".marked")) {
  const box = row.closest(".scroll");
  if (row.offsetTop + row.offsetHeight > box.clientHeight) box.scrollTop = row.offsetTop - box.clientHeight / 2;
}

function forPaper(printing) {
  document.body.classList.toggle("printing", printing);
  for (const details of document.querySelectorAll("details")) details.open = printing;
  for (const table of document.querySelectorAll("table")) {
    table.style.zoom = printing ? Math.min(1, document.body.clientWidth / table.offsetWidth) : "";
  }
  fit();
}
addEventListener("beforeprint", () => forPaper(true));
addEventListener("afterprint", () => forPaper(false));
