// An answer as rankings or a heat map. Both are tables, so they can be read aloud.

import { h, label } from "./dom.js";
import { number, score } from "./format.js";

const limits = { rankings: 12, ranks: 100, side: 50 };
// This share of a heat map's scores gets the coldest colour, so that a few tiny ones do not flatten the rest.
const coldest = 0.05;

export function chart(query, rows) {
  const matrix = !query.top && rows.length > 1 && rows[0].targets?.length > 1;
  return (matrix ? heatMap(rows) : rankings(rows)).filter(Boolean);
}

const cutNote = (shown, total, what) => total > shown && h("p.hint", {}, `Showing the first ${shown} of ${number(total)} ${what}.`);

function rankings(rows) {
  return [h("div.rankings", {}, rows.slice(0, limits.rankings).map(ranking)), cutNote(limits.rankings, rows.length, "rankings")];
}

function ranking(row) {
  const names = row.targets ?? row.sources ?? [];
  const ranked = names.map((name, i) => [name, row.scores[i]]).sort((a, b) => b[1] - a[1]);
  const head = (text) => h("th", { scope: "col" }, h("span.unseen", {}, text));
  return h("div", {},
    h("table.ranking", {},
      h("caption", {}, row.source ? "From " : "To ", h("strong", {}, label(row.source ?? row.target))),
      h("thead", {}, h("tr", {}, head("Rank"), head(row.source ? "Target" : "Source"), head("Score"))),
      h("tbody", {}, ranked.slice(0, limits.ranks).map(([name, value], i) => h("tr", {},
        h("td.quiet", {}, i + 1),
        h("th", { scope: "row" }, label(name)),
        h("td", {}, h("div.bar", { "--length": value / (ranked[0][1] || 1) }, score(value))))))),
    ranked.length === 0 && h("p.hint", {}, "No node has a score above zero."),
    cutNote(limits.ranks, ranked.length, "scores"));
}

function heatMap(all) {
  const rows = all.slice(0, limits.side);
  const targets = rows[0].targets.slice(0, limits.side);
  const positive = rows.flatMap((row) => row.scores.slice(0, limits.side)).filter((x) => x > 0).sort((a, b) => a - b);
  const high = positive.at(-1) ?? 0;
  const low = Math.min(high / 10, positive[Math.floor(positive.length * coldest)]);
  const heat = (x) => (x > 0 ? Math.max(0, Math.log(x / low) / Math.log(high / low)) : null);
  return [
    h("div.scroll", { tabindex: 0, role: "region", "aria-label": "Heat map" },
      h("table.heat", { "--columns": targets.length, "--rows": rows.length },
        h("caption.unseen", {}, "The score of each target, across, from each source, down"),
        h("thead", {}, h("tr", {}, h("td", {}), targets.map((name) => h("th", { scope: "col" }, label(name))))),
        h("tbody", {}, rows.map((row) => h("tr", {},
          h("th", { scope: "row" }, label(row.source)),
          targets.map((name, i) => h("td", { "--heat": heat(row.scores[i]), "data-zero": row.scores[i] === 0, title: `${row.source} → ${name}: ${score(row.scores[i])}` },
            h("span.unseen", {}, score(row.scores[i]))))))))),
    h("p.legend.hint", {}, high > 0
      ? [h("span", {}, "Sources down, targets across. Log scale:"), h("span.scale", {}, `≤ ${score(low)}`, h("i", {}), score(high), h("i.zero", {}), "zero")]
      : "Every score is zero: no source reaches any target."),
    cutNote(limits.side, all.length, "sources"),
    cutNote(limits.side, all[0].targets.length, "targets"),
  ];
}
