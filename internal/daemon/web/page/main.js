// Keeps the page up to date, and says when it cannot.

import { setText, showList, showTexts } from "./dom.js";
import { Feed } from "./feed.js";
import * as format from "./format.js";
import { judge, warningsOf } from "./health.js";
import { showLink } from "./link.js";
import { showDevices, showTotals } from "./overview.js";

const period = 1000;
const byId = (id) => document.getElementById(id);

let span = "10m";
let wake = () => {};

function showHealth(tone, headline, explanation) {
  document.body.dataset.tone = tone;
  document.title = headline + " · aqmd";
  setText(byId("headline"), headline);
  setText(byId("explanation"), explanation);
}

function show(report) {
  const links = [...report.links].sort((a, b) => a.interface.localeCompare(b.interface) || a.role.localeCompare(b.role));
  document.body.classList.remove("stale");
  setText(byId("about"), `${report.version} · running for ${format.duration(report.uptime_seconds)}`);
  showHealth(...judge(report));
  showTotals(byId("totals"), links);
  showDevices(byId("devices"), links);
  showTexts(byId("warnings"), "warning", warningsOf(report));
  byId("spans").hidden = links.length === 0;
  showList(byId("links"), "link", links, (card, link) => showLink(card, link, report));
}

function showSilence(lastAnswer) {
  const since = lastAnswer ? `These figures are ${format.duration((Date.now() - lastAnswer) / 1000)} old. ` : "";
  document.body.classList.add("stale");
  setText(byId("about"), "");
  showHealth("bad", "aqmd is not answering", since + "It may have stopped, or the way to it is broken. This page keeps trying.");
}

// pause lasts a period, or for as long as nobody can see the page, to spare the router.
function pause() {
  return new Promise((resolve) => {
    wake = resolve;
    if (!document.hidden) setTimeout(resolve, period);
  });
}

async function follow() {
  let feed = new Feed();
  let lastAnswer;
  for (;;) {
    const report = await feed.next(span).catch(() => undefined);
    if (report) {
      lastAnswer = report.receivedAt;
      show(report);
    } else {
      showSilence(lastAnswer);
    }
    if (!report || document.hidden) feed = new Feed();
    await pause();
  }
}

document.addEventListener("visibilitychange", () => wake());
for (const button of byId("spans").children) {
  button.addEventListener("click", () => {
    span = button.value;
    for (const each of byId("spans").children) each.setAttribute("aria-pressed", each === button);
    wake();
  });
}
follow();
