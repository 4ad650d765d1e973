// The panels that a node's page and the demo share.
import { h, show } from "./dom.js";

const answerKinds = {
  local: "the node's own store", interception: "a relay on the way", redirection: "a holder off the way",
  cluster: "its cluster", trail: "a trail", source: "the source",
};

export const millis = (ms) => ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const clock = (time) => h("time", new Date(time).toLocaleTimeString([], { hourCycle: "h23" }));

export function bytes(count) {
  const step = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 4), value = count / 1000 ** step;
  return `${value.toFixed(step > 0 && value < 10 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

// namer returns the function that gives a node's name, or else its address.
export function namer(nodes) {
  const names = new Map(nodes.map((node) => [node.address, node.name]));
  return (address) => names.get(address) || address;
}

export const row = (tone, what, detail, value, before) =>
  h(`li.${tone}`, before, tone && h("span.dot"), h("span.what", what, detail && h("small", detail)), value && h("span.value", value));

export const showRows = (id, rows, otherwise) => show(id, rows.length ? h("ul.rows", ...rows) : h("p.empty", otherwise));

const answered = (counters, kind) => counters[`answers_${kind}`] ?? 0;
const allAnswered = (counters) => Object.keys(answerKinds).reduce((sum, kind) => sum + answered(counters, kind), 0);

export function showFigures(first, events, counters) {
  const repair = events.findLast((event) => event.kind === "route-mended" || event.kind === "link-bypassed");
  const all = allAnswered(counters);
  show("figures", ...[
    first,
    ["Last repair", repair ? millis(repair.took_ms ?? 0) : "–"],
    ["Cache hits", all ? `${Math.round(100 - 100 * answered(counters, "source") / all)}%` : "–"],
    ["Saved by caches", bytes(counters.saved_bytes ?? 0)],
  ].map(([label, value]) => h("div", h("dt", label), h("dd", value))));
}

export function showTimeline(events, nameOf) {
  showRows("timeline", events.slice(-60).reverse().map((event) => {
    const link = event.link?.map(nameOf).join(" – "), to = nameOf(event.destination);
    const [tone, what] = {
      "link-bypassed": ["good", `Went round ${link}`],
      "link-broken": ["broken", `${link} is broken`],
      "link-restored": ["good", `${link} is back`],
      "route-found": ["primary", `Found ${to}`],
      "route-changed": ["plain", `New route to ${to}`],
      "route-mended": ["good", `Repaired the route to ${to}`],
      "no-route": ["poor", `No route to ${to}`],
    }[event.kind] ?? ["plain", event.kind];
    const confirmed = event.kind === "link-broken" && event.took_ms && `confirmed after ${millis(event.took_ms)} of silence`;
    return row(tone, what, confirmed || event.path?.map(nameOf).join(" › "), !confirmed && event.took_ms && millis(event.took_ms), clock(event.time));
  }), "Nothing has happened yet. Routes that are found, links that break and their repairs appear here.");
}

export function showAnswers(counters) {
  const all = allAnswered(counters), kinds = Object.keys(answerKinds).filter((kind) => answered(counters, kind) > 0);
  if (all === 0) return show("answers", h("p.empty", "Nobody here has used the web proxy yet."));
  const bar = h("div.bar", ...kinds.map((kind) => {
    const part = h(`span.${kind}`);
    part.style.flexGrow = answered(counters, kind);
    return part;
  }));
  show("answers", bar, h("ul.rows", ...kinds.map((kind) => row(kind, answerKinds[kind], "", String(answered(counters, kind))))));
}
