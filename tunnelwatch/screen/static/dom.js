// Text reaches the page as text nodes only, so nothing from a feed or a site file can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child != null));
  return node;
}

// In place: replacing a button between press and release would swallow the click, and its focus.
export function patch(old, node) {
  if (old.nodeName !== node.nodeName) old.replaceWith(node);
  else if (node.nodeType === Node.TEXT_NODE) old.data = node.data;
  else {
    for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of node.attributes) old.setAttribute(name, value);
    old.onclick = node.onclick;
    fill(old, ...node.childNodes);
  }
}

export function fill(parent, ...wanted) {
  wanted.forEach((node, place) => (parent.childNodes[place] ? patch(parent.childNodes[place], node) : parent.append(node)));
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export function choices(parent, options, chosen, choose) {
  parent.hidden = options.length < 2;
  fill(parent, ...options.map(([value, label]) =>
    element("button", { "aria-pressed": value === chosen, onclick: () => choose(value) }, label)));
}

export function table(headings, rows) {
  const cell = (content) => (content?.nodeName === "TD" ? content : element("td", {}, content));
  return element("table", {},
    element("tr", {}, ...headings.map((heading) => element("th", {}, heading))),
    ...rows.map((row) => element("tr", {}, ...row.map(cell))));
}
