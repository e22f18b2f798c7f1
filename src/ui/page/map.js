// The network as a map that can be dragged and zoomed. Nodes and labels keep their size on the screen.

import { byId, set, svg } from "./common.js";

/**
 * @typedef {import("./common.js").Step} Step
 * @typedef {{node: number, peer?: number}} Selection
 * @typedef {{group: Element, wire: Element, reach: Element, ends: number[]}} DrawnLink
 * @typedef {{group: Element, halo: Element, gauge: Element}} DrawnNode
 */

const MARGIN = 48;

/** @param {number[]} ends */
const keyOf = (ends) => `${Math.min(...ends)}-${Math.max(...ends)}`;

export class NetworkMap {
  /** @param {import("./common.js").Drawing} drawing */
  constructor(drawing) {
    this.places = drawing.nodes;
    this.root = byId("map");
    this.radius = Math.max(3.5, Math.min(10, 55 / Math.sqrt(this.places.length)));
    this.view = { zoom: 1, x: 0, y: 0 };
    /** @type {number[][] | null} Once nodes move: the least and the most of x, and of y, that any has had. */
    this.bounds = null;
    /** @type {(selection: Selection) => void} */
    this.onSelect = () => {};
    /** @type {number[][]} Each node's place on the screen. */
    this.points = [];
    /** @type {Step[]} */
    this.steps = [];
    /** @type {Map<string, DrawnLink>} */
    this.links = new Map();
    this.layers = { links: svg("g", {}), hops: svg("g", {}), nodes: svg("g", {}) };
    this.root.append(this.layers.links, this.layers.hops, this.layers.nodes);
    this.nodes = this.places.map((place, index) => this.addNode(place, index));
    this.place();
    drawing.links.forEach((ends) => this.link(ends));
    new ResizeObserver(() => this.place()).observe(this.root);
    this.listen();
  }

  /** @param {number} node */
  nameOf(node) {
    return this.places[node].name;
  }

  /**
   * @param {import("./common.js").Place} place
   * @param {number} index
   * @returns {DrawnNode}
   */
  addNode(place, index) {
    const r = this.radius;
    const halo = svg("circle", { class: "halo", r: 0 });
    const gauge = svg("circle", { class: "gauge", r, pathLength: 100, transform: "rotate(-90)", "stroke-width": Math.max(1.5, r / 3), "stroke-dasharray": "0 100" });
    const group = svg("g", { class: "node", "data-node": place.name, tabindex: 0, role: "button", "aria-label": place.name }, halo, svg("circle", { class: "body", r }), gauge);
    if (place.prefix !== null) {
      group.append(svg("rect", { class: "core", x: -0.42 * r, y: -0.42 * r, width: 0.84 * r, height: 0.84 * r, rx: 1 }));
    }
    group.append(svg("text", { y: -r - 6 }, place.name.length > 24 ? `${place.name.slice(0, 23)}…` : place.name));
    group.addEventListener("click", () => this.select({ node: index }));
    group.addEventListener("keydown", (event) => event.key === "Enter" && this.select({ node: index }));
    this.layers.nodes.append(group);
    return { group, halo, gauge };
  }

  /**
   * A link, which is drawn if it is new.
   * @param {number[]} ends
   */
  link(ends) {
    let link = this.links.get(keyOf(ends));
    if (!link) {
      const [wire, reach] = [svg("line", { class: "wire", "stroke-width": 1.2 }), svg("line", { class: "reach" })];
      link = { group: svg("g", { class: "link", "data-link": keyOf(ends) }, reach, wire), wire, reach, ends };
      link.group.addEventListener("click", () => this.select({ node: ends[0], peer: ends[1] }));
      this.layers.links.append(link.group);
      this.links.set(keyOf(ends), link);
      this.placeLink(link);
    }
    return link;
  }

  /** @param {Selection} selection */
  select(selection) {
    const { node, peer } = selection;
    this.root.querySelectorAll(".selected").forEach((element) => element.classList.remove("selected"));
    (peer === undefined ? this.nodes[node] : this.link([node, peer])).group.classList.add("selected");
    this.onSelect(selection);
  }

  listen() {
    this.root.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { view } = this;
      const box = this.root.getBoundingClientRect();
      const [x, y] = [event.clientX - box.left, event.clientY - box.top];
      const factor = Math.min(60, Math.max(0.5, view.zoom * Math.exp(-event.deltaY / 400))) / view.zoom;
      this.view = { zoom: view.zoom * factor, x: x - (x - view.x) * factor, y: y - (y - view.y) * factor };
      this.place();
    }, { passive: false });
    this.root.addEventListener("pointermove", (event) => {
      if (event.buttons === 1) {
        this.view.x += event.movementX;
        this.view.y += event.movementY;
        this.place();
      }
    });
    this.root.addEventListener("dblclick", () => {
      this.view = { zoom: 1, x: 0, y: 0 };
      this.place();
    });
  }

  /** Puts everything where the view has it, and labels the nodes that have room. */
  place() {
    const { width, height } = this.root.getBoundingClientRect();
    /** @type {(values: number[], size: number) => (value: number) => number} */
    const scale = (values, size) => {
      const [low, high] = [Math.min(...values), Math.max(...values)];
      return (value) => MARGIN + (size - 2 * MARGIN) * (high > low ? (value - low) / (high - low) : 0.5);
    };
    const [xs, ys] = this.bounds || [this.places.map((place) => place.x), this.places.map((place) => place.y)];
    const across = scale(xs, width);
    const down = scale(ys.map((y) => -y), height);
    const { zoom, x, y } = this.view;
    this.points = this.places.map((place) => [x + zoom * across(place.x), y + zoom * down(-place.y)]);
    /** @type {number[][]} */
    const labels = [];
    const isCrowded = this.places.length / zoom ** 2 > 120;
    this.nodes.forEach(({ group }, index) => {
      const [left, top] = this.points[index];
      const half = 3.4 * Math.min(24, this.nameOf(index).length);
      const fits = !isCrowded && labels.every((other) => Math.abs(other[0] - left) > other[2] + half || Math.abs(other[1] - top) > 12);
      if (fits) {
        labels.push([left, top, half]);
      }
      set(group, { transform: `translate(${left} ${top})` }).classList.toggle("unlabelled", !fits);
    });
    this.links.forEach((link) => this.placeLink(link));
    this.trace(this.steps);
  }

  /** @param {DrawnLink} link */
  placeLink(link) {
    const [[x1, y1], [x2, y2]] = link.ends.map((end) => this.points[end]);
    [link.wire, link.reach].forEach((line) => set(line, { x1, y1, x2, y2 }));
  }

  /**
   * Moves the nodes that say where they are. The map only grows, so that the others stand still.
   * @param {import("./common.js").NodeState[]} nodes
   */
  move(nodes) {
    let hasMoved = false;
    nodes.forEach(({ position }, index) => {
      const place = this.places[index];
      if (position && (position[0] !== place.x || position[1] !== place.y)) {
        [place.x, place.y] = position;
        hasMoved = true;
      }
    });
    if (hasMoved) {
      const present = [this.places.map((place) => place.x), this.places.map((place) => place.y)];
      const all = present.map((values, axis) => values.concat(this.bounds ? this.bounds[axis] : []));
      this.bounds = all.map((values) => [Math.min(...values), Math.max(...values)]);
      this.place();
    }
  }

  /** @param {import("./common.js").State} state */
  show(state) {
    this.move(state.nodes);
    // The floors keep a trickle, such as routing's hellos, from looking like a flood.
    const mostLoad = state.links.reduce((most, link) => Math.max(most, link.load), 20000);
    const mostHits = state.nodes.reduce((most, node) => Math.max(most, node.hits), 5);
    for (const { ends, is_up: isUp, load, trouble } of state.links) {
      const { group, wire } = this.link(ends);
      const share = Math.sqrt(load / mostLoad);
      group.classList.toggle("down", !isUp);
      group.classList.toggle("troubled", trouble !== null);
      set(wire, { "stroke-width": (isUp ? 1 + 0.55 * this.radius * share : 2).toFixed(1) });
      /** @type {SVGElement} */ (wire).style.opacity = (isUp ? 0.25 + 0.6 * share : 0.9).toFixed(2);
    }
    state.nodes.forEach(({ is_up: isUp, fill, hits }, index) => {
      const { group, halo, gauge } = this.nodes[index];
      group.classList.toggle("down", !isUp);
      set(gauge, { "stroke-dasharray": `${(100 * (fill || 0)).toFixed(0)} 100` });
      set(halo, { r: (hits > 0 ? this.radius * (1.2 + 1.8 * Math.sqrt(hits / mostHits)) : 0).toFixed(0) });
    });
  }

  /**
   * Draws the packets among some steps as arrows, each to the right of its link, and broadcasts as rings.
   * @param {Step[]} steps
   */
  trace(steps) {
    this.steps = steps;
    const visited = new Set(steps.map((step) => step.node));
    this.nodes.forEach(({ group }, index) => group.classList.toggle("visited", visited.has(index)));
    const arrows = steps.filter((step) => step.to !== null).map((step) => {
      // A broadcast is addressed to the number after the last node's.
      if (Number(step.to) >= this.points.length) {
        const [cx, cy] = this.points[step.node];
        return svg("circle", { class: `hop broadcast ${step.kind}`, cx, cy, r: (step.kind === "data" ? 2.6 : 2) * this.radius });
      }
      const [[x1, y1], [x2, y2]] = [this.points[step.node], this.points[Number(step.to)]];
      const length = Math.hypot(x2 - x1, y2 - y1);
      const transform = `translate(${x1} ${y1}) rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI}) translate(0 6)`;
      return svg("path", { class: `hop ${step.kind}`, transform, d: `M0 0H${length}M${0.55 * length} 0l-6 -2.5v5z` });
    });
    this.layers.hops.replaceChildren(...arrows);
  }
}
