// Recent batches, each of which opens to its timeline.

import { byId, empty, h, label, show } from "./dom.js";
import { ago, bytes, count, duration, number, secondsBetween, sentence } from "./format.js";
import { stages } from "./pipeline.js";

const stateNames = { deadline_exceeded: "timed out" };

export function showBatches(batches, more, now) {
  if (batches.length === 0) {
    show(byId("batch-list"), empty("No batches yet. Run a query above, or ", h("code", {}, "pprflow query NAME --server URL")));
    return;
  }
  show(byId("batch-list"),
    batches.map((b) => batchRow(b, now)),
    more && empty(h("code", {}, "pprflow batch list"), " shows the rest."));
}

function batchRow(b, now) {
  const seconds = secondsBetween(b.submitted, b.ended ?? now);
  const rows = b.rows ?? 0;
  const progress = b.state === "done" ? count(rows, "row") : `${number(b.rows_done)} of ${count(rows, "row")}`;
  return h("details.batch", { "data-key": b.id, "data-state": b.state },
    h("summary", {},
      h("span.state", {}, stateNames[b.state] ?? b.state),
      h("span.name", {}, label(b.graph ?? ""), " ", h("code.quiet", {}, b.id.slice(0, 8))),
      h("span.progress", {}, progress, h("progress", { max: rows || 1, value: b.state === "done" ? rows || 1 : b.rows_done, "aria-hidden": "true" })),
      h("span.took", {}, duration(seconds)),
      h("time.quiet", { datetime: b.submitted, title: new Date(b.submitted).toLocaleString() }, ago(b.submitted, now)),
      !b.ended && explanation(b),
      b.error && b.state !== "cancelled" && h("span.cause", {}, b.error.stage && `At ${b.error.stage}: `, sentence(b.error.message))),
    h("div.detail", {},
      b.ended && explanation(b),
      timeline(b, seconds),
      h("p.facts", {},
        h("code", {}, b.id),
        b.revision > 0 && h("span", {}, `revision ${number(b.revision)}`),
        b.method && h("span", {}, `method ${b.method}`),
        b.runs > 1 && h("span", {}, `started ${b.runs} times`),
        trace(b))));
}

// explanation says how busy the samplers were, and what the batch waited for.
function explanation(b) {
  const waits = b.waits ?? [];
  return h("span.explanation", {},
    b.samplers_busy != null && h("span.busy", {}, "Samplers ", h("strong", {}, `${Math.round(b.samplers_busy * 100)}%`), " busy."),
    waits.length === 0 && h("span", {}, "Waited for nothing."),
    waits.map((w) => h("span", { "data-cause": w.cause }, sentence(`waited for ${w.message}`))));
}

function trace(b) {
  if (b.trace_url) return h("a", { href: b.trace_url, target: "_blank", rel: "noreferrer" }, "Open the trace");
  if (b.trace_id) return h("span", {}, "trace ", h("code", {}, b.trace_id));
  return h("span", {}, "not traced");
}

// timeline has a bar for each stage, from its first task's start to its last one's end.
// The less of that time the stage was at work, the paler the bar.
function timeline(b, seconds) {
  const ran = Object.keys(stages).filter((name) => b.stages?.[name]).map((name) => [name, b.stages[name]]);
  if (ran.length === 0) return h("p.hint", {}, b.ended ? "It ended before any stage reported." : "No stage has reported yet.");
  const span = Math.max(seconds, 1e-6, ...ran.map(([, s]) => s.end));
  const head = (text) => h("th", { scope: "col" }, text);
  return h("table.timeline", {},
    h("thead", {}, h("tr", {},
      head("Stage"), head(h("span.axis", {}, h("span", {}, "0"), h("span.unseen", {}, " to "), h("span", {}, duration(span)))),
      head("Tasks"), head("At work"), head("Queued"), head("Sent"))),
    h("tbody", {}, ran.map(([name, s]) => h("tr", { "data-stage": name },
      h("th", { scope: "row" }, name),
      h("td", {}, h("div.track", { role: "img", "aria-label": `from ${duration(s.start)} to ${duration(s.end)}` },
        h("div", { "--from": s.start / span, "--length": (s.end - s.start) / span, "--busy": Math.min(1, s.seconds / (s.end - s.start) || 0) }))),
      h("td", {}, number(s.tasks)),
      h("td", {}, duration(s.seconds)),
      h("td", {}, duration(s.queue_seconds)),
      h("td", {}, bytes(s.bytes))))));
}
