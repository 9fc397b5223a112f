// The graphs, the workers and the tasks set aside.

import { byId, empty, h, label, show } from "./dom.js";
import { ago, bytes, count, duration, number, sentence } from "./format.js";
import { stages } from "./pipeline.js";

const item = (key, name, aside, detail) =>
  h("li", { "data-key": key }, h("strong", {}, name), h("span.hint", {}, aside), h("p.hint", {}, detail));

const list = (items) => h("ul.items", {}, items);

export function showGraphs(graphs, now) {
  const describe = ({ info, window, revision, lag = 0, log_bytes: logBytes = 0 }) => [
    count(info.nodes, "node"), count(info.edges, "edge"), info.undirected && "undirected", info.weighted && "weighted",
    window && `window ${duration(window)}`, revision && `revision ${number(revision)} · lag ${number(lag)} · log ${bytes(logBytes)}`,
  ].filter(Boolean).join(" · ");
  show(byId("graph-list"), graphs.length === 0
    ? empty("No graphs yet. Store one with ", h("code", {}, "pprflow graph put NAME FILE"))
    : list(graphs.map((g) => item(g.name, label(g.name), `${bytes(g.bytes)} · ${ago(g.stored, now)}`, describe(g)))));
}

export function showWorkers(workers, now) {
  const serves = (w) => (w.stages.length === Object.keys(stages).length ? "every stage" : w.stages.join(", "));
  show(byId("worker-list"), workers.length === 0
    ? empty("No worker has been heard from.")
    : list(workers.map((w) => item(w.id, serves(w), `${w.busy} of ${count(w.cores, "core")} busy`,
      [label(`${w.host}:${w.pid}`), ` · ${count(w.tasks, "task")} · started ${ago(w.started, now)}`]))));
}

export function showSetAside({ set_aside: tasks = [], set_aside_total: total }, now) {
  byId("aside").hidden = total === 0;
  show(byId("aside-list"),
    list(tasks.map((t) => item(null, [t.stage, " ", h("code.quiet", {}, (t.batch ?? "").slice(0, 8))], ago(t.time, now), label(sentence(t.cause))))),
    total > tasks.length && empty(`And ${count(total - tasks.length, "earlier task")}.`));
}
