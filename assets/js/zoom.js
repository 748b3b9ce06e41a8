// Says when a zoomed or panned plot shows none of its data, and offers the way back.

import { h } from "./dom.js"
import { isZoomed } from "./player.js"

const LOOKING_MS = 300

/** Whether a straight stroke meets the unit square (Liang and Barsky's clipping). */
function strokeIsInView(x0, y0, x1, y1) {
  let [from, to] = [0, 1]
  for (const [start, change] of [[x0, x1 - x0], [y0, y1 - y0]]) {
    if (change === 0 && (start < 0 || start > 1)) return false
    if (change === 0) continue
    const crossings = [-start / change, (1 - start) / change]
    from = Math.max(from, Math.min(...crossings))
    to = Math.min(to, Math.max(...crossings))
  }
  return from <= to
}

const boxIsInView = (x0, y0, x1, y1) =>
  Math.min(x0, x1) <= 1 && Math.max(x0, x1) >= 0 && Math.min(y0, y1) <= 1 && Math.max(y0, y1) >= 0

/** The test for a glyph's marks, and the corners of the mark in a row. Guides and backdrops have none. */
function marksOf(glyph, source) {
  const at = (name, row) => source.data[glyph[name].field]?.[row] ?? glyph[name].value
  const corners = (...names) => (row) => names.map((name) => at(name, row))
  switch (glyph.type) {
    case "Line":
      return [strokeIsInView, (row) => [Math.max(row - 1, 0), row].flatMap(corners("x", "y"))]
    case "Scatter":
    case "Circle":
      return [boxIsInView, corners("x", "y", "x", "y")]
    case "Segment":
      return [strokeIsInView, corners("x0", "y0", "x1", "y1")]
    case "Quad":
      return [boxIsInView, corners("left", "bottom", "right", "top")]
    case "HBar":
      return [boxIsInView, (row) => {
        const [left, right, y, height] = corners("left", "right", "y", "height")(row)
        return [left, y - height / 2, right, y + height / 2]
      }]
  }
}

/** From data to the share of an axis's length. */
function shareOf({ start, end }, scale) {
  const along = scale.type === "LogScale" ? Math.log : (value) => value
  return (value) => (along(value) - along(start)) / (along(end) - along(start))
}

/** Whether there are data, and all of them lie outside the axes. */
export function hidesItsData(figure) {
  const shares = [shareOf(figure.x_range, figure.x_scale), shareOf(figure.y_range, figure.y_scale)]
  let hasData = false
  for (const { glyph, data_source: source } of figure.renderers) {
    const isDrawn = glyph && glyph.line_alpha?.value !== 0 && !source.name?.endsWith(".ghost")
    const [isInView, cornersOf] = (isDrawn && marksOf(glyph, source)) || []
    for (let row = 0, rows = isInView ? source.get_length() : 0; row < rows; row++) {
      const corners = cornersOf(row).map((value, index) => shares[index % 2](value))
      if (!corners.every(Number.isFinite)) continue
      if (isInView(...corners)) return false
      hasData = true
    }
  }
  return hasData
}

/** Looks at a card's figure a few times a second, but only while it is zoomed. Returns the way to stop. */
export function watchZoom(card, figure) {
  const ranges = [figure.x_range, figure.y_range]
  const onclick = () => {
    figure.reset.emit()
    look()
  }
  const notice = h("div", {}, h("p", {}, "The data are outside the zoomed view."), h("button", { class: "primary", onclick }, "Show the data"))
  const region = h("div", { class: "out-of-view", role: "status" })
  card.querySelector(".figure").after(region)

  let [timer, wasBlank] = [null, false]
  const look = () => {
    clearTimeout(timer)
    const zoomed = ranges.some(isZoomed)
    timer = zoomed ? setTimeout(look, LOOKING_MS) : null
    const isBlank = zoomed && hidesItsData(figure)
    // Twice in a row, so that a curve that swings through the view does not make it blink.
    if (isBlank && wasBlank && !notice.parentNode) region.append(notice)
    if (!isBlank && notice.parentNode) {
      if (notice.matches(":focus-within")) card.querySelector("summary").focus({ preventScroll: true })
      notice.remove()
    }
    wasBlank = isBlank
  }
  const wake = () => {
    if (timer == null && ranges.some(isZoomed)) timer = setTimeout(look, LOOKING_MS)
  }
  for (const range of ranges) range.change.connect(wake)
  return () => {
    clearTimeout(timer)
    for (const range of ranges) range.change.disconnect(wake)
  }
}
