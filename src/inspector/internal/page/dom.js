/** Building and updating elements. A string only ever becomes a text node or an attribute's value, never markup. */

const svgTags = new Set(["svg", "g", "path", "rect", "line", "text", "title", "marker"])

/**
 * @param {string} spec A tag and its classes, such as "span.badge.bad".
 * @param {Record<string, unknown>} attributes Those that are `undefined` or `false` are left out.
 */
export const h = (spec, attributes = {}, ...children) => {
  const [tag, ...classes] = spec.split(".")
  const node = svgTags.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag)
  node.classList.add(...classes.filter(Boolean))
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) node.setAttribute(name, String(value))
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0))
  return node
}

/** The attributes of something that runs one of the commands in main.js. */
export const does = (command, subject) => ({ "data-do": command, "data-on": subject })

const morph = (node, wanted) => {
  if (node.isEqualNode(wanted)) return
  if (node.nodeName !== wanted.nodeName) return node.replaceWith(wanted)
  if (node instanceof Text) return void (node.data = wanted.data)
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name)
  for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value)
  morphChildren(node, [...wanted.childNodes])
}

const morphChildren = (parent, wanted) => {
  const present = [...parent.childNodes]
  wanted.forEach((child, i) => (i < present.length ? morph(present[i], child) : parent.append(child)))
  for (const extra of present.slice(wanted.length)) extra.remove()
}

/** @returns {HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id))

/** Changes only what differs, so that scrolling, selected text and the focus survive. */
export const update = (parent, ...children) => {
  const focused = /** @type {HTMLElement} */ (document.activeElement)
  const { do: command, on } = parent.contains(focused) ? focused.dataset : {}
  morphChildren(parent, [...h("div", {}, children).childNodes])
  if (command === undefined || (focused.isConnected && focused.dataset.do === command && focused.dataset.on === on)) {
    return
  }
  // The element now stands for something else, and a key meant for the old one must not act on it.
  const moved = [...parent.querySelectorAll(`[data-do="${command}"]`)].find((each) => each.dataset.on === on)
  const fallback = focused.matches(".row") ? undefined : parent.querySelector(".body")
  ;(moved ?? fallback)?.focus({ preventScroll: true })
}
