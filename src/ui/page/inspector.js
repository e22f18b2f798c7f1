// The node or link that has been clicked: its state, its tables, and the button that breaks it.

import { api, byId, figure, html, reason, set, table } from "./common.js";

const TABLES = { cs: "CS", pit: "PIT", fib: "FIB", counters: "Counters" };

export class Inspector {
  /**
   * @param {import("./map.js").NetworkMap} map
   * @param {boolean} canChange
   */
  constructor(map, canChange) {
    this.map = map;
    this.canChange = canChange;
    /** @type {import("./map.js").Selection | null} */
    this.selection = null;
    /** @type {import("./common.js").State | null} */
    this.state = null;
    this.tab = "cs";
    this.isUp = true;
    /** Tells the answer to the latest question from those that it has overtaken. */
    this.asked = 0;
    for (const [name, label] of Object.entries(TABLES)) {
      const button = html("button", { "data-table": name }, label);
      button.addEventListener("click", () => {
        this.tab = name;
        this.load();
      });
      byId("tabs").append(button);
    }
    byId("change").addEventListener("click", () => this.change());
  }

  /** @param {import("./map.js").Selection} selection */
  select(selection) {
    this.selection = selection;
    byId("table").replaceChildren();
    this.show(this.state);
    this.load();
  }

  /** @param {import("./common.js").State | null} state */
  show(state) {
    this.state = state;
    if (!state || !this.selection) {
      return;
    }
    const { node, peer } = this.selection;
    const link = state.links.find(({ ends }) => peer !== undefined && ends.includes(node) && ends.includes(peer));
    let facts;
    if (peer === undefined) {
      const { is_up: isUp, fill, hits, pit } = state.nodes[node];
      const cache = fill === null ? "No cache" : `Cache ${figure(100 * fill)}% full, ${figure(hits)} hits/s`;
      [this.isUp, facts] = [isUp, `${cache}, ${pit} pending`];
    } else {
      this.isUp = Boolean(link && link.is_up);
      facts = link ? `${figure(link.load / 1000)} kB/s${link.trouble ? `; it ${link.trouble}` : ""}` : "";
    }
    const verbs = peer === undefined ? ["Kill node", "Start node"] : ["Cut link", "Mend link"];
    byId("selected").textContent = (peer === undefined ? [node] : [node, peer]).map((end) => this.map.nameOf(end)).join(" – ");
    byId("facts").textContent = this.isUp ? facts : "Down";
    byId("tabs").hidden = peer !== undefined;
    byId("change").hidden = !this.canChange;
    set(byId("change"), { class: this.isUp ? "danger" : "" }).textContent = verbs[this.isUp ? 0 : 1];
  }

  /** Fetches the node's table. It is a snapshot, as a large one costs the node time. */
  async load() {
    const asked = ++this.asked;
    if (!this.selection || this.selection.peer !== undefined) {
      return;
    }
    for (const button of Array.from(byId("tabs").children)) {
      set(button, { "aria-pressed": String(button.getAttribute("data-table") === this.tab) });
    }
    let content;
    try {
      /** @type {{total: number, rows: Record<string, unknown>[]}} */
      const { total, rows } = await api(`node/${this.selection.node}/${this.tab}`);
      const cells = rows.map((row) => ({ cells: Object.values(row).map((cell) => [cell].flat().join(", ")) }));
      const more = total > rows.length ? [html("p", {}, `The first ${rows.length} of ${total}`)] : [];
      content = total ? [table(Object.keys(rows[0]), cells), ...more] : [html("p", {}, "Empty")];
    } catch (error) {
      content = [html("p", { class: "error" }, reason(error))];
    }
    if (asked === this.asked) {
      byId("table").replaceChildren(...content);
    }
  }

  async change() {
    const { selection } = this;
    try {
      await api(selection && selection.peer === undefined ? "node" : "link", { ...selection, up: !this.isUp });
    } catch (error) {
      byId("table").replaceChildren(html("p", { class: "error" }, reason(error)));
    }
  }
}
