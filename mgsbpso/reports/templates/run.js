"use strict";
const picker = embedded("picker");
const percent = (share) => (share === null ? "n/a" : `${(100 * share).toFixed(2)}%`);
const signed = (share) => (share > 0 ? "+" : "") + percent(share);

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function showHoldings(holdings) {
  const longest = Math.max(...holdings.flatMap(([, weight, share]) => [Math.abs(weight), Math.abs(share)]));
  const bar = (share) => {
    const cell = element("td", percent(share));
    cell.className = share < 0 ? "bar negative" : "bar";
    cell.style.setProperty("--length", `${(96 * Math.abs(share)) / longest}%`);
    return cell;
  };
  const rows = holdings.map(([asset, weight, share, change, active]) => {
    const row = element("tr", "", element("td", asset), bar(weight));
    row.firstChild.title = asset;
    if (picker.hasShares) row.append(bar(share));
    if (picker.hasChanges) row.append(element("td", signed(change)));
    if (picker.hasActive) row.append(element("td", signed(active)));
    return row;
  });
  document.querySelector("#holdings tbody").replaceChildren(...rows);
}

function markOnCharts(place) {
  const { data } = byId("frontier");
  Plotly.restyle("frontier", { x: [[data[0].x[place]]], y: [[data[0].y[place]]] }, data.length - 1);
  const line = { color: getComputedStyle(document.body).getPropertyValue("--picked"), width: 2 };
  const column = { type: "rect", x0: place - 0.5, x1: place + 0.5, yref: "paper", y0: 0, y1: 1, line };
  Plotly.relayout("weights", { shapes: [column] });
}

function pick(portfolio) {
  const place = picker.order.indexOf(portfolio);
  byId("slider").value = place;
  byId("picked").textContent = `Portfolio ${portfolio}`;
  byId("number").textContent = portfolio;
  const tile = ([name, values]) => element("div", "", element("dt", name), element("dd", values[portfolio]));
  byId("tiles").replaceChildren(...Object.entries(picker.figures).map(tile));
  showHoldings(picker.holdings[portfolio]);
  document.querySelectorAll("#groups td:nth-child(2)").forEach((cell, group) => {
    cell.textContent = picker.groups[group].values[portfolio];
  });
  for (const button of document.querySelectorAll(".choices button")) {
    button.setAttribute("aria-pressed", Number(button.value) === portfolio);
  }
  for (const row of byId("portfolios").tBodies[0].rows) {
    row.classList.toggle("chosen", row.sectionRowIndex === portfolio);
  }
  markOnCharts(place);
}

// A portfolio of one asset lies on that asset's point, which may take the click.
function portfolioAt(point) {
  const { x, y } = byId("frontier").data[0];
  return picker.order.find((_, place) => Math.hypot(x[place] - point.x, y[place] - point.y) < 1e-9);
}

function showOutliers(wanted) {
  const { xaxis, yaxis } = embedded("figures").figures.frontier.layout;
  const whole = { "xaxis.autorange": true, "yaxis.autorange": true };
  Plotly.relayout("frontier", wanted ? whole : { "xaxis.range": xaxis.range, "yaxis.range": yaxis.range });
}

drawn.then(() => {
  byId("frontier").on("plotly_click", ({ points: [point] }) => {
    const portfolio = point.customdata ?? portfolioAt(point);
    if (portfolio !== undefined) pick(portfolio);
  });
  byId("weights").on("plotly_click", ({ points: [point] }) => pick(picker.order[point.x]));
  for (const button of document.querySelectorAll(".choices button")) {
    button.onclick = () => pick(Number(button.value));
  }
  for (const row of byId("portfolios").tBodies[0].rows) row.onclick = () => pick(row.sectionRowIndex);
  byId("slider").oninput = ({ target }) => pick(picker.order[target.value]);
  byId("whole")?.addEventListener("change", ({ target }) => showOutliers(target.checked));
  pick(picker.first);
});
