import { api, byId, reason, set } from "./common.js";
import { watch } from "./live.js";
import { NetworkMap } from "./map.js";
import { replay } from "./replay.js";

/** @param {import("./common.js").Drawing} drawing */
function start(drawing) {
  document.title = `${drawing.title} · ndnemu`;
  byId("title").textContent = drawing.title;
  document.body.classList.add(`is-${drawing.view}`);
  const map = new NetworkMap(drawing);
  if (drawing.view === "live") {
    watch(map, drawing);
  } else {
    replay(map, drawing.records);
  }
}

api("map").then(start, (error) => {
  set(byId("status"), { class: "error" }).textContent = reason(error);
});
