// Asks the daemon for its report, and for the points of history that the page still lacks.

export const spanSeconds = { "10m": 600, "24h": 86400 };

const reportPatience = 3000;
const historyPatience = 15000; // the whole of it may have to cross a slow tunnel

export const nameOf = (link) => link.interface + " " + link.direction;

async function get(path, patience) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(`${path}: HTTP ${response.status}`);
  return response.json();
}

class Series {
  points = new Map();
  #newest = 0;

  async extend(span) {
    const { links } = await get(`history?span=${span}&after=${this.#newest}`, historyPatience);
    const all = links.map((link) => [nameOf(link), (this.points.get(nameOf(link)) ?? []).concat(link.points)]);
    this.#newest = Math.max(0, ...all.map(([, points]) => points.at(-1)?.end_seconds ?? 0));
    const recent = (point) => point.end_seconds > this.#newest - spanSeconds[span];
    this.points = new Map(all.map(([name, points]) => [name, points.filter(recent)]));
  }
}

// A Feed follows one run of the daemon. After a gap in which that may have ended, use a new one.
export class Feed {
  #report;
  #series = {};

  // next gives the report. Each link also has its last `seconds`, the span's `points`, and the `earlier` report of it.
  async next(span) {
    const report = await get("status", reportPatience);
    if (report.pid !== this.#report?.pid || report.uptime_seconds < this.#report.uptime_seconds) {
      this.#report = undefined;
      this.#series = { "10m": new Series(), "24h": new Series() };
    }
    await Promise.all([...new Set(["10m", span])].map((each) => this.#series[each].extend(each)));

    const earlier = this.#report;
    this.#report = report;
    const links = report.links.map((link) => ({
      ...link,
      // Where the interface faces the LAN, what leaves by it is the devices' download.
      role: (link.direction === "down") === (link.faces === "wan") ? "download" : "upload",
      seconds: this.#series["10m"].points.get(nameOf(link)) ?? [],
      points: this.#series[span].points.get(nameOf(link)) ?? [],
      earlier: earlier?.links.find((other) => nameOf(other) === nameOf(link)),
    }));
    return { ...report, links, span, sinceEarlier: report.uptime_seconds - earlier?.uptime_seconds, receivedAt: Date.now() };
  }
}
