// One link's card.

import { showChart } from "./chart.js";
import { setText, showList, showTexts } from "./dom.js";
import { nameOf, spanSeconds } from "./feed.js";
import * as format from "./format.js";
import { stateTexts, sum } from "./health.js";

const shownRules = 5;

// A young daemon's charts take the shortest of these that holds its history.
const reaches = { "10m": [120, 240, 360], "24h": [1200, 7200, 21600, 43200] };

function throughputChart(link, span) {
  const normal = (point) => Math.max(0, point.throughput_bps - point.voice_bps - point.bulk_bps);
  const classes = [
    { label: "Voice", style: "area voice", value: (point) => point.voice_bps, base: normal },
    { label: "Bulk", style: "area bulk", value: (point) => point.bulk_bps, base: (point) => normal(point) + point.voice_bps },
  ].filter((curve) => link.points.some((point) => curve.value(point) > 0));
  const curves = [
    { label: link.rate_automatic ? "Automatic rate" : "Rate", style: "line rate", value: (point) => point.rate_bps },
    { label: classes.length ? "Normal" : "Traffic", style: "area", value: normal },
    ...classes,
  ];
  if (span !== "10m") curves.push({ label: "Busiest second", style: "area faint", value: (point) => point.peak_bps });
  return { title: "Throughput", curves, least: Math.max(1e5, ...link.points.map((point) => point.throughput_bps)), format: format.rate };
}

function delayChart(link) {
  const curves = [
    { label: "Measured", style: "line measured", value: (point) => point.measured_delay_seconds },
    { label: link.mode === "shape" ? "In aqmd" : "Modelled", style: "line modelled", value: (point) => point.delay_mean_seconds },
    { label: "p99", style: "area faint modelled", value: (point) => point.delay_p99_seconds },
  ];
  return { title: "Queueing delay", curves, least: 0.019, format: format.delay };
}

function signalChart(link) {
  const curves = [
    { label: "Drops", style: "line drops", value: (point) => point.drops_per_second },
    { label: "ECN marks", style: "line marks", value: (point) => point.marks_per_second },
  ];
  const title = link.mode === "observe" ? "Signals to slow down (only counted)" : "Signals to slow down";
  return { title, curves, least: 9, format: format.perSecond };
}

function ruleRows(link, seconds) {
  const passed = (rule) => rule && rule.bytes.accept + rule.bytes.mark + (link.mode === "observe" ? rule.bytes.drop : 0);
  const rules = link.rules.map((rule, i) => {
    const rise = passed(rule) - passed(link.earlier?.rules[i]); // negative if a reload put another rule in its place
    return { ...rule, throughput: rise >= 0 ? (8 * rise) / seconds : NaN };
  });
  const busiest = rules.sort((a, b) => b.throughput - a.throughput || 0).slice(0, shownRules).sort((a, b) => a.rule - b.rule);
  return busiest.map((rule) => [`Rule ${rule.rule} of ${rules.length}`, format.rate(rule.throughput), format.rate(rule.limit_bps)]);
}

function facts(link) {
  const counters = [
    ["Packets", sum(Object.values(link.packets))],
    ["ECN-capable", link.ecn_capable_packets],
    ["Marked", link.packets.mark],
    ["Dropped", link.packets.drop],
    ["Dropped for ignoring signals", link.guard_drops],
    ["Passed unseen", link.bypassed_packets],
    ["Thinned ACKs", link.thinned_acks],
  ];
  return [
    ["Law", link.aqm], ["Mode", link.mode], ["Fairness", link.fairness], ["Framing", link.framing],
    ...link.law.map(format.gauge),
    ["Backlog", format.bytes(link.backlog_bytes)],
    ["Busy flows", format.count(Math.round(link.flows))],
    ...counters.map(([label, number]) => [label, format.count(number)]),
  ];
}

// timeline chooses what the charts cover. pointer is a share of their width, or undefined.
function timeline(link, { span, uptime_seconds: uptime }, pointer) {
  const { points } = link;
  const to = link.seconds.at(-1)?.end_seconds ?? uptime;
  const reach = reaches[span].find((seconds) => seconds >= to - (points[0]?.end_seconds ?? to)) ?? spanSeconds[span];
  const at = to - reach * (1 - pointer);
  const pointed = points.find((point) => point.end_seconds - point.seconds <= at && at <= point.end_seconds);
  return { points, from: to - reach, to, chosen: pointed ?? link.seconds.at(-1), pointing: pointed !== undefined };
}

function showCharts(card, link, report, pointer) {
  const view = timeline(link, report, pointer);
  const charts = [throughputChart(link, report.span), delayChart(link), signalChart(link)];
  showList(card.querySelector(".charts"), "chart", charts, (figure, chart) => showChart(figure, chart, view));
  [1, 2].forEach((part, i) => setText(card.querySelector(".times").children[i], format.duration((view.to - view.from) / part) + " ago"));

  let moment = report.span === "24h" && link.points.length === 0 ? "one point every 2 min" : "";
  if (view.pointing) moment = new Date(report.receivedAt - 1000 * (report.uptime_seconds - view.chosen.end_seconds)).toLocaleTimeString();
  setText(card.querySelector("time"), moment);
}

const pointers = new WeakMap(); // by card

export function showLink(card, link, report) {
  card.className = "card link " + link.role;
  setText(card.querySelector("h2"), format.capital(link.role));
  setText(card.querySelector(".name"), nameOf(link));
  setText(card.querySelector(".state"), stateTexts[link.state] ?? "");
  card.querySelector(".rules").hidden = link.rules.length === 0;
  showTexts(card.querySelector(".rules tbody"), "rule", ruleRows(link, report.sinceEarlier));
  showTexts(card.querySelector("details dl"), "fact", facts(link));

  const charts = card.querySelector(".charts");
  const pointAt = (share) => {
    pointers.set(card, share);
    showCharts(card, link, report, share);
  };
  charts.onpointermove = (event) => pointAt((event.clientX - charts.getBoundingClientRect().left) / charts.clientWidth);
  charts.onpointerdown = charts.onpointermove;
  charts.onpointerleave = () => pointAt(undefined);
  pointAt(pointers.get(card));
}
