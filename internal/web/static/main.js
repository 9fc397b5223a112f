// Keeps the page up to date while someone is looking at it.

import { showBatches } from "./batches.js";
import { byId, h, show } from "./dom.js";
import { bytes, sentence } from "./format.js";
import { showGraphs, showSetAside, showWorkers } from "./lists.js";
import { showPipeline } from "./pipeline.js";
import { offerGraphs } from "./query.js";

const period = 1500;
let paused = false;

async function readOverview() {
  try {
    // A page opened as user:password@host could not fetch by a relative address.
    const response = await fetch(new URL("api/v1/overview", location.origin + location.pathname), { signal: AbortSignal.timeout(10_000) });
    return response.ok ? await response.json() : { error: { message: (await response.text()).trim().slice(0, 200) || `HTTP ${response.status}` } };
  } catch {
    return { error: { message: "the process that serves this page cannot be reached" } };
  }
}

// Each problem is given once, with the processes that have it.
function problems(status) {
  const who = new Map();
  for (const w of status?.workers ?? []) {
    for (const why of w.problems ?? []) who.set(why, [...(who.get(why) ?? []), `${w.host}:${w.pid}`]);
  }
  return [...who];
}

// A part that could not be read stays as it was last seen.
function showOverview({ program, time, status, graphs, batches, more_batches: more, error }) {
  show(byId("problem"),
    error && h("p.problem", {}, h("strong", {}, sentence(error.message)), " What is below may be out of date. The page keeps trying."),
    ...problems(status).map(([why, who]) => h("p.problem", {}, h("strong", {}, sentence(why)), ` No tasks are taken by ${who.join(", ")}.`)),
    status?.storage?.filter((s) => s.name === "results" && s.full).map((s) =>
      h("p.problem", {}, h("strong", {}, `Results fill their share of ${bytes(s.limit)}.`), " Large batches wait for older results to expire.")));
  document.body.classList.toggle("stale", Boolean(error));
  if (program) show(byId("program"), program);
  if (status) {
    status.workers = (status.workers ?? []).filter((w) => w.stages?.length > 0);
    showPipeline(status);
    showWorkers(status.workers, time);
    showSetAside(status, time);
  } else {
    show(byId("headline"), "The service does not answer.");
  }
  if (graphs) {
    showGraphs(graphs, time);
    offerGraphs(graphs);
  }
  if (batches) showBatches(batches, more, time);
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  show(byId("pause"), paused ? "Resume updates" : "Pause updates");
});

async function poll() {
  if (!paused && !document.hidden) {
    const overview = await readOverview();
    if (!paused) showOverview(overview);
  }
}

for (;;) {
  await poll().catch(reportError);
  await new Promise((resolve) => setTimeout(resolve, period));
}
