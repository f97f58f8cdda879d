// The top of the page: the totals, and the devices behind them.

import { setText, showList } from "./dom.js";
import * as format from "./format.js";
import { delays, sum } from "./health.js";

const roles = ["download", "upload"];
const shownDevices = 5;

// acrossLinks adds up a figure. Traffic of a guest network also crosses the WAN, so the two sides are not added.
function acrossLinks(links, role, figure) {
  const side = (faces) => links.filter((link) => link.role === role && link.faces === faces).map(figure);
  return Math.max(sum(side("wan")), sum(side("lan")));
}

function total(links, role) {
  const own = links.filter((link) => link.role === role);
  if (own.length === 0) return { role, label: role, text: "–", note: "not managed" };
  const text = format.rate(acrossLinks(links, role, (link) => link.seconds.at(-1)?.throughput_bps ?? 0));
  const note = own.some((link) => link.rate_unknown) ? "rate not yet found" : "of " + format.rate(acrossLinks(links, role, (link) => link.seconds.at(-1)?.rate_bps ?? link.rate_bps));
  return { role, label: role, text, note };
}

export function showTotals(list, links) {
  const [worst] = delays(links);
  const delay = { role: "", label: "added delay", text: format.delay(worst?.seconds), note: worst?.source ?? "no samples" };
  showList(list, "total", links.length ? [...roles.map((role) => total(links, role)), delay] : [], (item, { role, label, text, note }) => {
    const [number, unit = ""] = text.split(" ");
    item.className = role;
    setText(item.querySelector("dt"), format.capital(label));
    setText(item.querySelector("b"), number);
    setText(item.querySelector("span"), unit);
    setText(item.querySelector(".note"), note);
  });
}

export function showDevices(card, links) {
  const addresses = new Set(links.flatMap((link) => link.hosts.map((host) => host.address)));
  const devices = [...addresses].map((address) => {
    const throughput = (link) => link.hosts.find((host) => host.address === address)?.throughput_bps ?? 0;
    return { address, download: acrossLinks(links, "download", throughput), upload: acrossLinks(links, "upload", throughput) };
  });
  const whole = {};
  for (const role of roles) {
    const capacity = acrossLinks(links, role, (link) => (link.rate_unknown ? 0 : link.rate_bps));
    whole[role] = Math.max(1, capacity, sum(devices.map((device) => device[role])));
  }
  // By share, so that whoever fills a slow uplink is not hidden by downloads.
  const share = (device) => Math.max(...roles.map((role) => device[role] / whole[role]));
  devices.sort((a, b) => share(b) - share(a));

  card.hidden = links.length === 0;
  card.querySelector(".empty").hidden = devices.length > 0;
  showList(card.querySelector("tbody"), "device", devices.slice(0, shownDevices), (row, device) => {
    setText(row.querySelector("th"), device.address);
    for (const role of roles) {
      const cell = row.querySelector("." + role);
      setText(cell.firstElementChild, format.rate(links.some((link) => link.role === role) ? device[role] : undefined));
      cell.style.setProperty("--share", (100 * device[role]) / whole[role] + "%");
    }
  });
}
