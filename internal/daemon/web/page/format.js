// Figures as a person reads them. One that is unknown shows as a dash.

const threeDigits = (value) => String(Number(value.toPrecision(3)));

function scaled(value, units) {
  if (!Number.isFinite(value)) return "–";
  let step = 0;
  for (; Math.abs(value) >= 999.5 && step < units.length - 1; step++) value /= 1000;
  return (threeDigits(value) + " " + units[step]).trim();
}

export const rate = (bits) => scaled(Math.round(bits / 100) / 10, ["kbit/s", "Mbit/s", "Gbit/s"]);
export const bytes = (count) => scaled(Math.round(count), ["B", "kB", "MB", "GB", "TB"]);
export const delay = (seconds) => scaled(Math.round(seconds * 1e4) / 10, ["ms", "s"]);
export const count = (number) => scaled(number, ["", "k", "M", "G"]).replace(" ", "");
export const perSecond = (number) => (Number.isFinite(number) ? count(Math.round(number * 10) / 10) + "/s" : "–");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  if (seconds < 60) return Math.floor(seconds) + " s";
  if (seconds < 3600) return Math.floor(seconds / 60) + " min";
  if (seconds < 2 * 86400) return Math.floor(seconds / 3600) + " h";
  return Math.floor(seconds / 86400) + " days";
}

const gaugeUnits = [
  ["_bytes_per_second", (value) => rate(8 * value)],
  ["_bytes", bytes],
  ["_seconds", delay],
  ["_degrees", (value) => Math.round(value) + "°"],
  ["", threeDigits],
];

// gauge gives the label and text of a law's gauge, by the unit that its name ends in.
export function gauge({ name, value }) {
  const [suffix, format] = gaugeUnits.find(([ending]) => name.endsWith(ending));
  return [capital(name.slice(0, name.length - suffix.length).replaceAll("_", " ")), format(value)];
}
