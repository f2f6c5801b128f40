"use strict";

const AXIS = {
  gridcolor: "#e8ecf0",
  zerolinecolor: "#a9b4c0",
  automargin: true,
  title: { standoff: 8 },
  ticklabelstandoff: 5,
  exponentformat: "none",
  separatethousands: true,
};
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2430" },
    margin: { l: 70, r: 16, t: 44, b: 48 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
    hoverlabel: { namelength: -1, bgcolor: "white", font: { color: "#1c2430" } },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };

// A feeder's view holds all its periods; see feeder_map.py.
function inPeriod(view, period) {
  const coloured = (trace) =>
    trace.meta === "voltages" ? { ...trace, marker: { ...trace.marker, color: view.voltages[period] } } : trace;
  return [...view.topologies[view.topology[period]], ...view.data.map(coloured)];
}

function draw(element, figure) {
  const chosen = (control) => element.querySelector(`select[name=${control}]`).value;
  const view = figure.views[figure.controls.filter((control) => control !== "period").map(chosen).join()];
  const traces = view.topologies ? inPeriod(view, chosen("period")) : view.data;
  const x = view.x ?? figure.x;
  const data = traces.map((trace) => (x.length ? { x, ...trace } : trace));
  // A zoom outlasts a change of stage or period, but not of system or week.
  const uirevision = `of ${figure.controls.filter((control) => ["system", "week"].includes(control)).map(chosen)}`;
  const layout = { template: TEMPLATE, height: 320, uirevision, ...figure.layout, ...view.layout };
  const plot = element.querySelector(".plot");
  plot.style.height = `${layout.height}px`;
  // plotly writes into what it is given.
  return Plotly.react(plot, structuredClone(data), structuredClone(layout), CONFIG);
}

function wire(article, figures) {
  const elements = [...article.querySelectorAll("figure")];
  article.addEventListener("change", ({ target }) => {
    for (const element of elements) {
      const select = element.querySelector(`select[name=${target.name}]`);
      if (select) {
        select.value = target.value;
        draw(element, figures[element.dataset.name]);
      }
    }
  });
  return elements.map((element) => draw(element, figures[element.dataset.name]));
}

const parts = JSON.parse(document.getElementById("figures").textContent);
const drawings = [...document.querySelectorAll("article")].flatMap((article, number) => wire(article, parts[number]));
Promise.all(drawings).then(() => document.body.classList.add("drawn"));
