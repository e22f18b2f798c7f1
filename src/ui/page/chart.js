// One quantity over time, with its latest value and a mark at each fault.

import { byId, figure, html, svg } from "./common.js";

const [LEFT, BOTTOM, TOP] = [34, 14, 6];
const SHORTEST_SPAN = 30;

/**
 * The next number up that starts with 1, 2 or 5.
 * @param {number} value
 */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((digit) => digit * power >= value) || 10);
}

export class Chart {
  /**
   * @param {string} id
   * @param {string} title
   * @param {string} unit
   * @param {(point: import("./common.js").Point) => number | null} value
   */
  constructor(id, title, unit, value) {
    this.unit = unit;
    this.value = value;
    this.latest = html("strong", {});
    this.plot = svg("svg", { role: "img", "aria-label": `${title} over time` });
    byId(id).append(html("div", { class: "row" }, html("h2", {}, title), this.latest), this.plot);
  }

  /** @param {import("./common.js").State} state */
  show({ points, faults }) {
    const values = points.map(this.value);
    const last = values.length ? values[values.length - 1] : null;
    this.latest.textContent = last === null ? "–" : figure(last) + this.unit;
    if (!points.length) {
      return;
    }
    const { width, height } = this.plot.getBoundingClientRect();
    const start = points[0].time;
    const end = Math.max(start + SHORTEST_SPAN, points[points.length - 1].time);
    const most = roundUp(Math.max(1, ...values.map(Number)));
    const floor = height - BOTTOM;
    /** @param {number} time */
    const x = (time) => (LEFT + ((width - LEFT) * (time - start)) / (end - start)).toFixed(1);
    /** @param {number} value */
    const y = (value) => (floor - ((floor - TOP) * value) / most).toFixed(1);

    // A time without a value breaks the curve.
    let [curve, area] = ["", ""];
    values.forEach((value, at) => {
      if (value !== null) {
        const [here, isFirst] = [x(points[at].time), at === 0 || values[at - 1] === null];
        const isLast = at === values.length - 1 || values[at + 1] === null;
        curve += `${isFirst ? "M" : "L"}${here} ${y(value)}`;
        area += `${isFirst ? `M${here} ${floor}` : ""}L${here} ${y(value)}${isLast ? `V${floor}Z` : ""}`;
      }
    });
    const marks = faults.filter((fault) => !fault.is_recovery && fault.time >= start);
    this.plot.replaceChildren(
      svg("path", { class: "grid", d: [0, most / 2, most].map((level) => `M${LEFT} ${y(level)}H${width}`).join("") }),
      ...[0, most].map((level) => svg("text", { x: LEFT - 5, y: Number(y(level)) + 3, "text-anchor": "end" }, figure(level))),
      svg("text", { x: LEFT, y: height - 1 }, `${start.toFixed(0)} s`),
      svg("text", { x: width, y: height - 1, "text-anchor": "end" }, `${end.toFixed(0)} s`),
      svg("path", { class: "marks", d: marks.map((fault) => `M${x(fault.time)} ${TOP}V${floor}`).join("") }),
      svg("path", { class: "area", d: area }),
      svg("path", { class: "curve", d: curve }),
    );
  }
}
