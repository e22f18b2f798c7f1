// What the page's parts share. Text from the network only ever enters the page as text nodes.

/**
 * @typedef {{name: string, prefix: string | null, x: number, y: number}} Place
 * @typedef {{view: string, title: string, nodes: Place[], links: number[][], can_change: boolean, records: number}} Drawing
 * @typedef {{ms: number, node: number, to: number | null, kind: string, place: string, name: string, what: string}} Step
 * @typedef {{steps: Step[], path: number[], ending: string, latency_ms?: number | null}} Journey
 * @typedef {{is_up: boolean, fill: number | null, hits: number, pit: number, position: number[] | null}} NodeState
 * @typedef {{ends: number[], is_up: boolean, load: number, trouble: string | null}} LinkState
 * @typedef {{time: number, requests: number, failures: number, hit_ratio: number | null, latency_ms: number | null}} Point
 * @typedef {{time: number, text: string, is_recovery: boolean}} Fault
 * @typedef {{time: number, nodes: NodeState[], links: LinkState[], points: Point[], faults: Fault[]}} State
 */

const token = new URLSearchParams(location.search).get("token");

/**
 * Reads from the server, or with a body asks it to act.
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function api(path, body) {
  const options = body && { method: "POST", body: JSON.stringify(body), headers: { Authorization: `Bearer ${token}` } };
  const response = await fetch(`api/${path}`, options);
  if (!response.ok) {
    throw new Error(await response.text());
  }
  return response.json();
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number>} attributes
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
export function html(tag, attributes, ...children) {
  const element = set(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
export function svg(tag, attributes, ...children) {
  const element = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  element.append(...children);
  return element;
}

/**
 * @param {string[]} header
 * @param {{cells: string[], kind?: string}[]} rows
 */
export function table(header, rows) {
  const body = rows.map((row) => html("tr", { class: row.kind || "" }, ...row.cells.map((cell) => html("td", {}, cell))));
  const head = html("tr", {}, ...header.map((cell) => html("th", {}, cell)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...body));
}

/**
 * Three digits, with a k or an M.
 * @param {number} value
 */
export function figure(value) {
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
}

/** @param {unknown} error */
export function reason(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Shows a request's way on the map, and what each node decided.
 * @param {import("./map.js").NetworkMap} map
 * @param {() => Promise<Journey>} load
 */
export async function showJourney(map, load) {
  byId("journey").hidden = false;
  byId("steps").replaceChildren();
  set(byId("ending"), { class: "" }).textContent = "";
  byId("path").textContent = "…";
  map.trace([]);
  try {
    const { steps, path, ending, latency_ms: latency } = await load();
    byId("path").textContent = path.map((node) => map.nameOf(node)).join(" → ");
    byId("ending").textContent = ending + (latency ? ` It took ${figure(latency)} ms.` : "");
    const rows = steps.map((step) => ({ kind: step.kind, cells: [step.ms.toFixed(2), step.place, step.what] }));
    byId("steps").replaceChildren(table(["ms", "where", "what"], rows));
    map.trace(steps);
  } catch (error) {
    byId("path").textContent = "";
    set(byId("ending"), { class: "error" }).textContent = reason(error);
  }
}
