// Says in a sentence how the line is doing.

import { nameOf } from "./feed.js";
import * as format from "./format.js";

const judgedSeconds = 5; // so that one burst does not change the headline
const laggingDelay = 0.05; // a call or a game begins to suffer
const laggingBits = 5 * 12000; // on a slow line, even a short queue takes longer than that
const commonRate = 1e8; // stands in for a rate that is not yet found
const quietUse = 0.02;
const fullUse = 0.8;

export const stateTexts = {
  waiting: "waiting for its interface",
  down: "down",
  unmanaged: "not managed",
};

export const sum = (values) => values.reduce((total, value) => total + value, 0);

// recent is the median of a figure over the last seconds, or undefined if none of them has it.
function recent(link, key) {
  const values = link.seconds.slice(-judgedSeconds).map((point) => point[key]).filter(Number.isFinite);
  return values.sort((a, b) => a - b)[values.length >> 1];
}

// addedDelay is the wait of a light flow: as measured in the line if that is known, and else as aqmd has it.
function addedDelay(link) {
  const measured = recent(link, "measured_delay_seconds");
  // A shaper with fairness lets light flows pass its queue.
  const own = link.mode === "shape" && link.fairness !== "none" ? undefined : recent(link, "delay_mean_seconds");
  if (measured === undefined) return { link, seconds: own, source: link.mode === "shape" ? "in aqmd's queue" : "modelled" };
  return { link, seconds: measured + (link.mode === "shape" ? (own ?? 0) : 0), source: "measured" };
}

// delays lists the links whose delay is known, worst first.
export function delays(links) {
  return links.map(addedDelay).filter(({ seconds }) => seconds !== undefined).sort((a, b) => b.seconds - a.seconds);
}

export function warningsOf(report) {
  const sources = new Map(report.warnings.map((text) => [text, []]));
  for (const link of report.links) {
    for (const text of link.warnings) sources.set(text, [...(sources.get(text) ?? []), nameOf(link)]);
  }
  return [...sources].map(([text, names]) => {
    const [cause, ...remedy] = text.split(": ");
    return [names.length ? `${names.join(", ")}: ${cause}` : format.capital(cause), remedy.join(": ")];
  });
}

function lagAdvice({ link, source }) {
  if (link.mode === "observe") return "In observe mode aqmd does nothing about it.";
  if (source !== "measured") return "A sender may be ignoring the signals to slow down.";
  if (link.rate_automatic) return "aqmd lowers its rate when the line slows, so this should pass.";
  return 'If it lasts, lower the rate, or set it to "auto".';
}

// judge gives a tone, a headline and an explanation.
export function judge(report) {
  const { links } = report;
  if (links.length === 0) return ["warning", "No line is managed", "Add a [[link]] to the config, and reload aqmd."];

  const broken = links.filter((link) => link.state !== "active");
  if (broken.length > 0) {
    const facts = broken.map((link) => `${nameOf(link)} is ${stateTexts[link.state]}.`);
    return ["bad", broken.length < links.length ? "Part of the line is not managed" : "The line is not managed", facts.join(" ")];
  }
  const lag = delays(links).find(({ link, seconds }) => seconds > Math.max(laggingDelay, laggingBits / link.rate_bps));
  if (lag) return ["warning", "The line is lagging", `A queue adds ${format.delay(lag.seconds)} to ${lag.link.role}s. ${lagAdvice(lag)}`];

  const warnings = warningsOf(report).length;
  if (warnings > 0) return ["warning", "Something needs a look", warnings > 1 ? `See the ${warnings} warnings below.` : "See the warning below."];
  if (links.every((link) => link.mode === "observe")) {
    return ["neutral", "aqmd is only watching", "In observe mode it counts marks and drops, and applies none."];
  }
  const use = Math.max(...links.map((link) => (recent(link, "throughput_bps") ?? 0) / (link.rate_unknown ? commonRate : link.rate_bps)));
  if (use < quietUse) return ["good", "The line is quiet", "There is little traffic, and aqmd is ready for more."];

  const measured = delays(links).some(({ source }) => source === "measured");
  const queue = measured ? "its queue is short." : "aqmd sees no long queue. It has no measurement from beyond the router.";
  const full = links.some((link) => recent(link, "throughput_bps") > fullUse * link.rate_bps);
  return ["good", "The line is healthy", (full ? "It is in full use, and " : "It is in use, and ") + queue];
}
