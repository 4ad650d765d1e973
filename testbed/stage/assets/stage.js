import { byId, h, poll, show } from "./dom.js";
import { MeshMap } from "./map.js";
import { namer, showAnswers, showFigures, showTimeline } from "./panels.js";

const clickWithin = 5; // pixels
const canvas = byId("map"), map = new MeshMap(canvas);
let scene;
let held; // the node under the pointer: {node, start, and place once it has moved}

function draw(latest) {
  scene = latest;
  drawMap();
  showFigures([`Packets lost, of the last ${scene.sent}`, String(scene.lost)], scene.events, scene.counters);
  showTimeline(scene.events, namer(scene.nodes));
  showAnswers(scene.counters);
  show("pages", "Each node's own page:", ...scene.nodes.map(({ name }) => Object.assign(h("a", name), { href: `${name}/`, target: "_blank" })));
}

function drawMap() {
  const role = (node) => node.down ? "killed" : node === scene.nodes[0] ? "gateway" : node === scene.nodes.at(-1) ? "sender" : "";
  map.draw({
    nodes: scene.nodes.map((node) => ({ ...node, role: role(node) })), links: scene.links, routes: scene.routes,
    places: new Map(scene.nodes.map((node) => [node.address, (held?.node.number === node.number && held.place) || node])),
    inMetres: true, self: scene.nodes.at(-1).address, frame: [{ x: 0, y: 0 }, { x: scene.width, y: scene.height }],
  });
}

async function act(what, action = {}) {
  const answer = await fetch(what, { method: "POST", body: JSON.stringify(action) });
  Object.assign(byId("refusal"), { hidden: answer.ok, textContent: await answer.text() });
}

const nodeAt = (address) => scene.nodes.find((node) => node.address === address);

canvas.addEventListener("pointerdown", (event) => {
  const { address, from, to } = event.target.closest(".node, .link")?.dataset ?? {};
  if (from) act("link", { node: nodeAt(from).number, other: nodeAt(to).number });
  if (!address) return;
  held = { node: nodeAt(address), start: event };
  canvas.setPointerCapture(event.pointerId);
});

canvas.addEventListener("pointermove", async (event) => {
  if (!held || !held.place && Math.hypot(event.x - held.start.x, event.y - held.start.y) < clickWithin) return;
  const box = canvas.getBoundingClientRect(), { x, y } = map.view.toPlace({ x: event.x - box.x, y: event.y - box.y });
  const drag = Object.assign(held, { place: { x: Math.min(Math.max(x, 0), scene.width), y: Math.min(Math.max(y, 0), scene.height) } });
  drawMap();
  // One move at a time, so that they arrive in order and the last one counts.
  while (!drag.sending && drag.sent !== drag.place) {
    Object.assign(drag, { sending: true, sent: drag.place });
    await act("move", { node: drag.node.number, ...drag.place }).finally(() => { drag.sending = false; });
  }
});

canvas.addEventListener("pointerup", () => {
  if (held?.place) Object.assign(nodeAt(held.node.address), held.place);
  else if (held) act("power", { node: held.node.number });
  held = undefined;
});
canvas.addEventListener("pointercancel", () => { held = undefined; });
byId("reset").addEventListener("click", () => act("reset"));

poll("scene", draw);
