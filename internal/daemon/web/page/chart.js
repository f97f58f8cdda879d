// Draws points of history. A curve has a label, a style, and a value for each point; an area may stand on a base.

import { setText, showList } from "./dom.js";

// The units of the template's viewBox.
const width = 1000;
const height = 100;

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value);
}

// runs splits the points where the curve is unknown.
function runs(points, curve) {
  const all = [[]];
  for (const point of points) {
    if (Number.isFinite(curve.value(point))) all.at(-1).push(point);
    else all.push([]);
  }
  return all.filter((run) => run.length > 0);
}

function outline(run, curve, x, y) {
  const base = curve.base ?? (() => 0);
  const trace = (level) => [
    `${x(run[0].end_seconds - run[0].seconds)} ${y(level(run[0]))}`,
    ...run.map((point) => `${x(point.end_seconds - point.seconds / 2)} ${y(level(point))}`),
    `${x(run.at(-1).end_seconds)} ${y(level(run.at(-1)))}`,
  ];
  const top = trace((point) => base(point) + curve.value(point));
  return "M" + (curve.style.includes("area") ? top.concat(trace(base).reverse()) : top).join("L");
}

// showChart draws the points between two uptimes, and gives the legend the figures of the chosen one.
export function showChart(figure, { title, curves, least, format }, { points, from, to, chosen, pointing }) {
  const highest = Math.max(least, ...curves.map((curve) => Math.max(...points.map((point) => curve.value(point) || 0))));
  const ceiling = roundUp(1.05 * highest);
  const x = (seconds) => ((width * (seconds - from)) / (to - from)).toFixed(1);
  const y = (value) => (height * (1 - value / ceiling)).toFixed(1);

  const svg = figure.querySelector("svg");
  svg.setAttribute("aria-label", title + " over time");
  svg.querySelector("g").replaceChildren(...[...curves].reverse().map((curve) => {
    const path = document.createElementNS(svg.namespaceURI, "path");
    path.setAttribute("class", curve.style);
    path.setAttribute("d", runs(points, curve).map((run) => outline(run, curve, x, y)).join(""));
    return path;
  }));
  svg.querySelector(".cursor").setAttribute("d", pointing ? `M${x(chosen.end_seconds - chosen.seconds / 2)} 0V${height}` : "");

  setText(figure.querySelector("h3"), title);
  setText(figure.querySelector(".ceiling"), format(ceiling));
  showList(figure.querySelector(".legend"), "key", curves, (key, curve) => {
    key.className = curve.style;
    setText(key.children[1], curve.label);
    setText(key.children[2], format(chosen && curve.value(chosen)));
  });
}
