// A capture, one record at a time.

import { api, byId, reason, set, showJourney, table } from "./common.js";

/** As the server has it. */
const PAGE_OF_RECORDS = 500;
const SHOWN_AROUND = 40;
const PLAY_MS = 250;

/**
 * @param {import("./map.js").NetworkMap} map
 * @param {number} count
 */
export function replay(map, count) {
  const seek = /** @type {HTMLInputElement} */ (set(byId("seek"), { max: count - 1 }));
  /** @type {Map<number, Promise<import("./common.js").Step[]>>} */
  const pages = new Map();
  let [position, player] = [0, 0];

  /** @param {number} index */
  const record = async (index) => {
    const number = Math.floor(index / PAGE_OF_RECORDS);
    const page = pages.get(number) || api(`records/${number}`);
    pages.set(number, page);
    return (await page)[index % PAGE_OF_RECORDS];
  };

  /** @param {number} wanted */
  const go = async (wanted) => {
    const index = Math.max(0, Math.min(count - 1, wanted));
    const first = Math.max(0, index - SHOWN_AROUND);
    position = index;
    seek.value = String(index);
    const shown = Array.from({ length: Math.min(count, index + SHOWN_AROUND) - first }, (_, at) => record(first + at));
    const steps = await Promise.all(shown).catch((error) => {
      set(byId("status"), { class: "error" }).textContent = reason(error);
      return null;
    });
    if (!steps || position !== index) {
      return;
    }
    const list = table(["ms", "where", "name", "what"], steps.map((step) => ({ kind: step.kind, cells: [step.ms.toFixed(3), step.place, step.name, step.what] })));
    const rows = Array.from(list.querySelectorAll("tbody tr"));
    rows.forEach((row, at) => row.addEventListener("click", () => go(first + at)));
    byId("records").replaceChildren(list);
    byId("position").textContent = `${index + 1} of ${count}`;
    rows[index - first].classList.add("current");
    rows[index - first].scrollIntoView({ block: "center" });
    map.trace([steps[index - first]]);
  };

  const toggle = () => {
    clearInterval(player);
    player = player ? 0 : window.setInterval(() => (position < count - 1 ? go(position + 1) : toggle()), PLAY_MS);
    byId("play").textContent = player ? "Pause" : "Play";
  };

  byId("back").addEventListener("click", () => go(position - 1));
  byId("next").addEventListener("click", () => go(position + 1));
  byId("play").addEventListener("click", toggle);
  byId("follow").addEventListener("click", () => showJourney(map, () => api(`follow/${position}`)));
  seek.addEventListener("input", () => go(Number(seek.value)));
  document.addEventListener("keydown", (event) => {
    if (event.target !== seek && (event.key === "ArrowLeft" || event.key === "ArrowRight")) {
      go(position + (event.key === "ArrowLeft" ? -1 : 1));
    } else if (event.key === " " && event.target === document.body) {
      toggle();
    }
  });
  go(0);
}
