// Text reaches the page only as text nodes, so nothing from another node is ever read as markup.

export const byId = (id) => document.getElementById(id);

// h makes an element from "tag.class.class". Children that are false or empty are left out.
export function h(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const element = document.createElement(tag);
  element.className = classes.join(" ");
  element.append(...children.filter(Boolean));
  return element;
}

export function svg(tag, attributes = {}, ...children) {
  const element = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  element.append(...children);
  return element;
}

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// show leaves an unchanged panel alone, so that text can be selected and focus stays.
export function show(id, ...children) {
  const panel = byId(id), next = panel.cloneNode();
  next.append(...children);
  if (!next.isEqualNode(panel)) panel.replaceChildren(...next.childNodes);
}

// poll calls draw with the JSON at url several times a second, while the page is seen.
export async function poll(url, draw) {
  for (let first = true; ; first = false) {
    if (first || !document.hidden) {
      const state = await fetch(url, { signal: AbortSignal.timeout(3000) }).then((answer) => answer.json()).catch(() => null);
      byId("offline").hidden = state !== null;
      if (state) draw(state);
    }
    await new Promise((resume) => setTimeout(resume, 250));
  }
}
