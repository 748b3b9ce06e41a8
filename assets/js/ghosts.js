// Pins copies of the present curves behind the live ones. They exist in the browser only.

import { announce, h, setLocally, setText } from "./dom.js"
import { legendItem } from "./glossary.js"
import { LOCAL, moveRange } from "./player.js"

const GHOST = "#868e99"

function ghostOf(renderer) {
  const { glyph, data_source } = renderer
  const look = { line_color: GHOST, line_alpha: 0.7, fill_color: GHOST, fill_alpha: 0.15, syncable: false }
  const given = [...glyph].filter((property) => property.dirty).map(({ attr }) => [attr, glyph[attr]])
  const greyed = Object.entries(look).filter(([name]) => name in glyph.properties)
  const copy = new glyph.constructor(Object.fromEntries([...given, ...greyed]))
  const source = new data_source.constructor({ data: { ...data_source.data }, name: `${data_source.name}.ghost`, syncable: false })
  return new renderer.constructor({ glyph: copy, data_source: source, syncable: false })
}

/** Pins one figure, and returns the way back. Its ranges hold the ghost until then. */
function pinFigure(figure, names) {
  const live = figure.renderers
  const ghosts = live.filter((renderer) => names.includes(renderer.data_source.name)).map(ghostOf)
  setLocally(figure, "renderers", [...ghosts, ...live])
  const { x_range, y_range } = figure
  const timed = ghosts.map((ghost) => ghost.data_source).filter((source) => "time" in source.data)
  // Time moves on, so a series stays at the left of whatever stretch is shown.
  let origin = x_range.reset_start
  const follow = () => {
    const shift = x_range.reset_start - origin
    origin += shift
    for (const source of timed) source.setv({ data: { ...source.data, time: source.data.time.map((t) => t + shift) } }, LOCAL)
  }
  x_range.properties.reset_start?.change.connect(follow)
  const held = (timed.length ? [y_range] : [x_range, y_range]).filter((range) => range.reset_start != null)
  for (const range of held) range.pinned = [range.reset_start, range.reset_end]
  return () => {
    setLocally(figure, "renderers", live)
    x_range.properties.reset_start?.change.disconnect(follow)
    for (const range of held) {
      range.pinned = null
      moveRange(range, range.wanted)
    }
  }
}

export function createPin(cards, specs, figures) {
  let undo = []
  const pin = () => {
    // The shell knows the settings.
    const caption = { text: "pinned" }
    announce(button, "immp-caption", caption)
    return specs.flatMap(({ key, pinned }) => {
      if (!pinned.length) return []
      const label = legendItem({ label: caption.text, color: GHOST, style: "line" })
      cards.get(key).element.querySelector(".legend").append(label)
      return [pinFigure(figures.get(key), pinned), () => label.remove()]
    })
  }
  const onclick = () => {
    const wasPinned = undo.length > 0
    for (const step of undo) step()
    undo = wasPinned ? [] : pin()
    setText(button, undo.length ? "Unpin" : "Pin curves")
  }
  const title = "Keep the present curves in grey, to compare against"
  const button = h("button", { class: "pin", title, onclick, hidden: !specs.some((spec) => spec.pinned.length) }, "Pin curves")
  return button
}
