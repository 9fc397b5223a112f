// The stages as a diagram, and one sentence on how they are doing.

import { byId, h, show } from "./dom.js";
import { count, number } from "./format.js";

// In the order of the pipeline.
export const stages = {
  intake: { does: "checks and plans", feeds: ["forward", "target"] },
  forward: { does: "pushes from sources", feeds: ["partitioner"] },
  target: { does: "pushes to targets", feeds: ["partitioner"] },
  partitioner: { does: "groups the sources", feeds: ["sampler"] },
  sampler: { does: "walks and multiplies", feeds: ["aggregator"] },
  aggregator: { does: "ranks and labels", feeds: [] },
};

const samples = 40;
const backlogs = new Map();
let latest = [];

export function showPipeline(status) {
  latest = status.stages;
  const [headline, advice] = verdict(status);
  const { workers } = status;
  const cores = workers.reduce((sum, w) => sum + w.cores, 0);
  show(byId("headline"), headline);
  show(byId("subline"), `${count(workers.length, "worker")} with ${count(cores, "core")}. `, advice);
  show(byId("stages"), status.stages.map(stageCard));
  drawWires();
}

function verdict(status) {
  const missing = status.stages.filter((s) => s.workers === 0).map((s) => s.stage);
  if (missing.length > 0) {
    const names = new Intl.ListFormat("en", { type: "disjunction" }).format(missing);
    return [`No worker serves ${names}.`, ["Batches wait until you start ", h("code", {}, `pprflow worker ${missing.join(" ")}`)]];
  }
  const longest = status.stages.reduce((a, b) => (b.waiting > a.waiting ? b : a));
  const advice = longest.waiting > longest.cores && `The longest queue is at ${longest.stage}, with ${count(longest.waiting, "task")}.`;
  if (status.running + status.queued > 0) {
    return [`${count(status.running, "batch", "batches")} running${status.queued > 0 ? `, ${number(status.queued)} queued` : ""}.`, advice];
  }
  return [status.stages.some((s) => s.active + s.waiting > 0) ? "Answering queries." : "Ready, with nothing waiting.", advice];
}

function stageCard(s) {
  const backlog = [...(backlogs.get(s.stage) ?? Array(samples).fill(0)), s.waiting + s.active].slice(-samples);
  backlogs.set(s.stage, backlog);
  const state = s.workers === 0 ? "unserved" : s.active + s.waiting > 0 ? "busy" : "idle";
  const figure = (name, n) => h("div", { "data-zero": n === 0 }, h("dt", {}, name), h("dd", {}, number(n)));
  return h("li.stage", { "data-key": s.stage, "data-stage": s.stage, "data-state": state },
    h("strong", {}, s.stage),
    h("p.hint", {}, stages[s.stage]?.does),
    h("dl", {}, figure("waiting", s.waiting), figure("active", s.active), figure(s.workers === 1 ? "worker" : "workers", s.workers)),
    sparkline(backlog));
}

// sparkline draws the last minute's backlog, on a scale of its own.
function sparkline(values) {
  const top = Math.max(8, ...values);
  const line = values.map((v, i) => `${i},${(19 - (18 * v) / top).toFixed(1)}`).join(" ");
  return h("svg.spark", { viewBox: `0 0 ${samples - 1} 20`, preserveAspectRatio: "none", "aria-hidden": "true" },
    h("path", { d: `M-1,21 ${line} ${samples},21Z` }));
}

// drawWires joins the cards wherever the layout has put them: across or down.
function drawWires() {
  const frame = byId("diagram").getBoundingClientRect();
  const box = (name) => [...byId("stages").children].find((c) => c.dataset.stage === name).getBoundingClientRect();
  const wires = latest.flatMap((from) => latest.filter((to) => stages[from.stage]?.feeds.includes(to.stage)).map((to) => {
    const [a, b] = [box(from.stage), box(to.stage)];
    const across = b.left >= a.right;
    const [x0, y0, x1, y1] = across
      ? [a.right, a.top + a.height / 2, b.left - 1, b.top + b.height / 2]
      : [a.left + a.width / 2, a.bottom, b.left + b.width / 2, b.top - 1];
    const [dx, dy] = [x1 - x0, y1 - y0];
    const curve = across ? `c${dx * 0.6},0 ${dx * 0.2},${dy} ${dx - 7},${dy}h7m-5,-4l5,4l-5,4` : `c0,${dy * 0.6} ${dx},${dy * 0.2} ${dx},${dy - 7}v7m-4,-5l4,5l4,-5`;
    return h("path", { d: `M${x0 - frame.left},${y0 - frame.top}${curve}`, "data-stage": to.stage, "data-busy": to.active + to.waiting > 0 });
  }));
  show(byId("wires"), wires);
}

new ResizeObserver(drawWires).observe(byId("diagram"));
