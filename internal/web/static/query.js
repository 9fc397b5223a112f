// The form, and the request that it makes.

import { chart } from "./charts.js";
import { byId, h, show } from "./dom.js";
import { count, duration, sentence } from "./format.js";

const defaultTop = 10;
const form = byId("form");
const fields = form.elements;
let running = null;

export function offerGraphs(graphs) {
  show(fields.graph, graphs.length === 0
    ? h("option", { value: "" }, "none stored yet")
    : graphs.map((g) => h("option", { "data-key": g.name, value: g.name }, g.name)));
}

function readForm() {
  const lines = (field) => field.value.split("\n").map((line) => line.trim()).filter(Boolean);
  const query = { graph: fields.graph.value, sources: lines(fields.sources), targets: lines(fields.targets), exact: fields.exact.checked };
  for (const name of ["top", "damping", "epsilon", "degree_exponent"]) {
    if (fields[name].value !== "" && !fields[name].disabled) query[name] = fields[name].valueAsNumber;
  }
  for (const name of ["source_kind", "target_kind"]) {
    if (fields[name].value.trim() !== "") query[name] = fields[name].value.trim();
  }
  for (const name of ["exclude_sources", "exclude_neighbors"]) {
    if (fields[name].checked) query[name] = true;
  }
  if (query.source_kind && query.sources.length === 0 && query.targets.length > 0) query.by_target = true;
  if (query.sources.length === 0 || query.targets.length === 0) query.top ??= defaultTop;
  return query;
}

async function ask(query, signal) {
  const response = await fetch(new URL("api/v1/query", location.origin + location.pathname), {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(query), signal,
  }).catch(() => {
    throw new Error("the process that serves this page cannot be reached");
  });
  if (response.headers.get("Content-Type") !== "application/json") throw new Error(`the query was refused with HTTP ${response.status}`);
  const result = await response.json();
  if (result.error) throw new Error(result.error.message);
  return result;
}

function summary({ rows = [], stats }) {
  const scores = rows.reduce((sum, row) => sum + (row.scores?.length ?? 0), 0);
  const how = stats.method === "exact" ? "exact" : `method ${stats.method}, ε = ${stats.epsilon}`;
  return [h("strong", {}, `${count(scores, "score")} in ${duration(stats.seconds)}`), h("span.quiet", {}, ` · ${how}`, stats.walks > 0 && ` · ${count(stats.walks, "walk")}`)];
}

function setRunning(controller) {
  running = controller;
  if (document.activeElement === byId("cancel")) byId("run").focus();
  byId("cancel").hidden = !controller;
  byId("run").setAttribute("aria-disabled", Boolean(controller));
  byId("result").setAttribute("aria-busy", Boolean(controller));
}

function conclude(outcome, ...result) {
  show(byId("outcome"), outcome);
  byId("result").replaceChildren(...result);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (running) return;
  const query = readForm();
  if (query.sources.length + query.targets.length === 0 && !query.source_kind && !query.target_kind) {
    conclude(h("span.problem", {}, "Name at least one source or target."));
    fields.sources.focus();
    return;
  }
  setRunning(new AbortController());
  show(byId("outcome"), "Running…");
  try {
    const result = await ask(query, running.signal);
    conclude(summary(result), ...chart(query, result.rows ?? []));
  } catch (error) {
    conclude(running.signal.aborted ? "Cancelled." : h("span.problem", {}, sentence(error.message)));
  } finally {
    setRunning(null);
  }
});

form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
});
fields.exact.addEventListener("change", () => (fields.epsilon.disabled = fields.exact.checked));
byId("cancel").addEventListener("click", () => running?.abort());
