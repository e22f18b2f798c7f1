// A running network: its state twice a second, and the box that fetches a name.

import { Chart } from "./chart.js";
import { api, byId, figure, html, set, showJourney } from "./common.js";
import { Inspector } from "./inspector.js";

/**
 * @param {import("./map.js").NetworkMap} map
 * @param {import("./common.js").Drawing} drawing
 */
function offerFetch(map, drawing) {
  const from = /** @type {HTMLSelectElement} */ (byId("fetch-node"));
  const name = /** @type {HTMLInputElement} */ (byId("fetch-name"));
  const button = /** @type {HTMLButtonElement} */ (byId("fetch-go"));
  const nodes = drawing.nodes.map((node, index) => ({ ...node, index }));
  const producer = nodes.find((node) => node.prefix !== null);
  nodes.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  from.append(...nodes.map((node) => html("option", { value: node.index }, node.name)));
  from.value = String((nodes.find((node) => node.prefix === null) || nodes[0]).index);
  name.value = producer ? `${producer.prefix}/1`.replace("//", "/") : "/";
  byId("fetch").addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    await showJourney(map, () => api("fetch", { node: Number(from.value), name: name.value }));
    button.disabled = false;
  });
}

/** @param {import("./common.js").State} state */
function showStatus({ time, nodes, points, faults }) {
  const rate = points.length ? points[points.length - 1].requests : 0;
  const up = nodes.filter((node) => node.is_up).length;
  set(byId("status"), { class: "" }).textContent = `${up} of ${nodes.length} nodes up · ${figure(rate)} requests/s · ${time.toFixed(0)} s`;
  byId("faults").replaceChildren(
    ...faults.map((fault) => html("li", { class: fault.is_recovery ? "recovery" : "" }, html("time", {}, `${fault.time.toFixed(1)} s`), fault.text)),
  );
}

/**
 * @param {import("./map.js").NetworkMap} map
 * @param {import("./common.js").Drawing} drawing
 */
export function watch(map, drawing) {
  const inspector = new Inspector(map, drawing.can_change);
  const charts = [
    new Chart("hit-ratio", "Hit ratio", "%", (point) => (point.hit_ratio === null ? null : 100 * point.hit_ratio)),
    new Chart("latency", "Mean latency", " ms", (point) => point.latency_ms),
    new Chart("failures", "Failures", "/s", (point) => point.failures),
  ];
  map.onSelect = (selection) => inspector.select(selection);
  offerFetch(map, drawing);
  const refresh = async () => {
    const state = await api("state").catch(() => null);
    if (state) {
      showStatus(state);
      [map, inspector, ...charts].forEach((part) => part.show(state));
    } else {
      set(byId("status"), { class: "error" }).textContent = "The network does not answer. This is how it was last seen.";
    }
    setTimeout(refresh, state ? 500 : 2000);
  };
  refresh();
}
