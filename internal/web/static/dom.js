// Every string reaches the page through this file, as a text node or an attribute.

export const byId = (id) => document.getElementById(id);

// h makes an element from "tag.class.class". An attribute named --x sets that CSS
// variable, since the page's policy forbids style attributes. Children that are
// false, null or undefined are left out.
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = tag === "svg" || tag === "path"
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const c of classes) element.classList.add(c);
  for (const [key, value] of Object.entries(attributes)) {
    if (value === false || value == null) continue;
    if (key.startsWith("--")) element.style.setProperty(key, value);
    else element.setAttribute(key, value);
  }
  element.append(...children.flat().filter((child) => child !== false && child != null));
  return element;
}

// label keeps a user's text from reordering the words around it.
export const label = (text) => h("bdi", { title: text }, text);

export const empty = (...children) => h("p.empty", {}, ...children);

// show makes parent hold these children, reusing what is there. A refresh thus
// keeps the focus, the selection, open details and a screen reader's place.
// Elements are matched by data-key if they have one, and otherwise by position.
export function show(parent, ...children) {
  const wanted = h("div", {}, ...children).childNodes;
  const keys = new Set([...wanted].map(keyOf));
  for (const old of [...parent.childNodes]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  const focused = document.activeElement;
  let place = parent.firstChild;
  for (const next of [...wanted]) {
    const old = keyOf(next) ? [...parent.children].find((c) => keyOf(c) === keyOf(next)) : place;
    const reused = old?.nodeName === next.nodeName && keyOf(old) === keyOf(next);
    if (reused) update(old, next);
    if (reused && old === place) place = place.nextSibling;
    else parent.insertBefore(reused ? old : next, place);
  }
  while (place) {
    const extra = place;
    place = place.nextSibling;
    extra.remove();
  }
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

const keyOf = (node) => node.dataset?.key;

function update(old, next) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (name === "style") old.style.cssText = next.style.cssText;
    else if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  show(old, ...next.childNodes);
}
