// Numbers and times as the page writes them.

export const number = (n) => n.toLocaleString("en");

export const count = (n, one, many = one + "s") => `${number(n)} ${n === 1 ? one : many}`;

const short = (x) => number(Number(x.toPrecision(x < 10 ? 2 : 3)));

export function duration(seconds) {
  if (seconds < 0.9995) return `${short(Math.max(seconds, 0) * 1000)} ms`;
  if (seconds < 120) return `${short(seconds)} s`;
  return seconds < 7200 ? `${short(seconds / 60)} min` : `${short(seconds / 3600)} h`;
}

export const secondsBetween = (from, to) => (Date.parse(to) - Date.parse(from)) / 1000;

export function ago(time, now) {
  const minutes = Math.floor(secondsBetween(time, now) / 60);
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

export function bytes(n) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(n, 1)) / 3));
  return `${short(n / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const score = (x) => (x === 0 ? "0" : x < 1e-4 ? x.toExponential(2) : x.toPrecision(3));

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
