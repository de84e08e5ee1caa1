"use strict";
const byId = (id) => document.getElementById(id);
const embedded = (id) => JSON.parse(byId(id).textContent);

// Resolves once every chart is drawn.
const drawn = (() => {
  const { figures, colours } = embedded("figures");
  const axis = { gridcolor: "#e9ecf0", zerolinecolor: "#c5cbd3", automargin: true, title: { standoff: 8 } };
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2430" },
    colorway: colours,
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    modebar: { orientation: "v" },
    hoverlabel: { namelength: -1 },
    // On a touch screen, dragging must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: axis,
    yaxis: axis,
  };
  // The buttons are listed, since Plotly's own set offers to upload the chart.
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  const draw = ([id, figure]) =>
    Plotly.newPlot(id, figure.data, { template: { layout }, ...figure.layout }, config);
  return Promise.all(Object.entries(figures).map(draw));
})();
