// Making elements. Users' text is only ever appended as text.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * Those that are there, so that a caller can write `isWanted && element(...)`.
 * @param {Child[]} children
 */
function present(children) {
  return /** @type {(Node | string)[]} */ (children.filter(Boolean));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...present(children));
  return node;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/**
 * A double click acts once. Its second half would repeat a download, or land on whatever the first
 * half put under the pointer.
 * @param {HTMLElement} node
 * @param {() => void} act
 */
function onSingleClick(node, act) {
  node.addEventListener("click", (event) => {
    if (event.detail <= 1) act();
  });
}

/**
 * @param {() => void} act
 * @param {Child[]} children
 */
function button(act, ...children) {
  const node = element("button", { type: "button" }, ...children);
  onSingleClick(node, act);
  return node;
}

/**
 * @param {string[]} head
 * @param {Child[][]} rows The first cell of each names it.
 * @param {string} [caption]
 */
function table(head, rows, caption) {
  const body = element("tbody");
  for (const [name, ...cells] of rows) {
    const values = cells.map((cell) => element("td", {}, cell));
    body.append(element("tr", {}, element("th", { scope: "row" }, name), ...values));
  }
  const names = head.map((name) => element("th", { scope: "col" }, name));
  const top = element("thead", {}, element("tr", {}, ...names));
  return element("table", {}, caption && element("caption", {}, caption), top, body);
}

/** @param {HTMLCanvasElement} canvas */
function penOf(canvas) {
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
}
