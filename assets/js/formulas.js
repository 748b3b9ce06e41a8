// Makes MathML's accents legible in every browser. WebKit shrinks a bar or a dot until it vanishes.

import { markup } from "./dom.js"

// What \bar and \overline put above their argument.
const BARS = ["\u00af", "\u2015"]
const DOTS = ["\u02d9", "\u00a8"]
const COMBINING_BAR = "\u0304"

/** The bar is a border, which needs nothing of the font. Its sign stays for screen readers and for copying. */
function barred(base) {
  const [row, sign] = ["mrow", "mtext"].map((tag) => document.createElementNS(base.namespaceURI, tag))
  row.setAttribute("class", "barred")
  sign.textContent = BARS[0]
  row.append(base, sign)
  return row
}

/** An element that holds the project's own markup, with formulas in it. */
export function typeset(tag, attributes, html) {
  const element = markup(tag, attributes, html)
  for (const over of element.querySelectorAll("mover")) {
    const [base, accent] = over.children
    if (BARS.includes(accent?.textContent)) over.replaceWith(barred(base))
    else if (DOTS.includes(accent?.textContent)) accent.setAttribute("class", "dots-above")
  }
  // A ν̄ that was typed as such arrives as two symbols, and the second takes any exponent.
  for (const mark of element.querySelectorAll("mi")) {
    const base = mark.previousElementSibling ?? mark.parentNode.previousElementSibling
    if (mark.textContent === COMBINING_BAR && base) mark.replaceWith(barred(base))
  }
  return element
}
