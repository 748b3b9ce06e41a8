// What can be done to a plot, by mouse, finger or keyboard.

import { h, setText } from "./dom.js"

const FINGER_REACH = 32
const LEAST_DRAG = 5
const SENDING_MS = 40
const KEY_PULL = 0.3
const TURNS = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2] }

const clamp = (value, low, high) => Math.min(Math.max(value, low), high)

/** Converts between the page and a plot's data. */
function createChart(plot) {
  const { x_scale, y_scale, bbox } = plot.frame
  const corner = () => plot.canvas_view.el.getBoundingClientRect()
  return {
    // Not on the axes or the toolbar's buttons, and not while the user pans or zooms.
    isFree: (event) =>
      bbox.contains(event.clientX - corner().left, event.clientY - corner().top) &&
      !plot.model.toolbar.gestures.pan.active &&
      !event.composedPath().slice(1).some((node) => node.classList?.contains("bk-Toolbar")),
    at: (event) => ({
      x: x_scale.invert(clamp(event.clientX - corner().left, bbox.left, bbox.right)),
      y: y_scale.invert(clamp(event.clientY - corner().top, bbox.top, bbox.bottom)),
    }),
    left: (x) => x_scale.compute(x),
    pixelsBetween: (a, b) => Math.abs(y_scale.compute(a) - y_scale.compute(b)),
    height: () => plot.model.y_range.end - plot.model.y_range.start,
  }
}

/** The arrow keys move a cursor along the chain or its modes; `act` takes the other keys. */
function addCursor(figure, chart, { noun, count, first, move, act }) {
  const label = h("span", { role: "status" })
  const cursor = figure.appendChild(h("div", { class: "cursor" }, label))
  let place = null
  const show = () => {
    place = clamp(place ?? first(), 1, count())
    cursor.style.left = `${chart().left(place)}px`
    setText(label, `${noun} ${place}`)
  }
  figure.addEventListener("focus", () => count() && show())
  figure.addEventListener("keydown", (event) => {
    if (event.target !== figure || !count()) return
    show()
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key]
    if (direction) place = move(place, direction)
    else if (!act(event.key, place)) return
    event.preventDefault()
    show()
  })
}

function addPlucking(figure, chart, data, send) {
  const count = () => data().i.at(-1) ?? 0
  const heightAt = (particle) => data().q[data().i.findIndex((i) => i >= particle)]
  let grip = null
  const onMove = (event) => {
    if (event.pointerId !== grip.id) return
    grip.pulling ||= Math.abs(event.clientY - grip.from) >= LEAST_DRAG
    if (!grip.pulling || event.timeStamp - grip.sent < SENDING_MS) return
    grip.sent = event.timeStamp
    send({ type: "hold", particle: grip.particle, height: chart().at(event).y })
  }
  const onEnd = (event) => {
    if (event.pointerId !== grip.id) return
    const type = event.type === "pointerup" ? "pluck" : "let-go"
    if (grip.pulling) send({ type, particle: grip.particle, height: chart().at(event).y })
    grip.listeners.abort()
    grip = null
  }
  const onDown = (event) => {
    if (grip || event.button || !count() || !chart().isFree(event)) return
    const { x, y } = chart().at(event)
    const particle = clamp(Math.round(x), 1, count())
    // A finger away from the chain scrolls the page.
    if (event.pointerType === "touch" && chart().pixelsBetween(y, heightAt(particle)) > FINGER_REACH) return
    grip = { id: event.pointerId, from: event.clientY, particle, sent: 0, listeners: new AbortController() }
    const options = { signal: grip.listeners.signal, capture: true }
    addEventListener("pointermove", onMove, options)
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, onEnd, options)
  }
  figure.addEventListener("pointerdown", onDown, { capture: true })
  figure.addEventListener("touchstart", (event) => grip && event.preventDefault(), { passive: false, capture: true })
  addCursor(figure, chart, {
    noun: "particle",
    count,
    first: () => Math.ceil(count() / 2),
    move: (place, direction) => place + direction * Math.ceil(count() / 20),
    act(key, particle) {
      const direction = { ArrowUp: 1, ArrowDown: -1 }[key]
      if (direction) send({ type: "pluck", particle, height: heightAt(particle) + direction * KEY_PULL * chart().height() })
      return direction
    },
  })
}

function addExciting(figure, chart, data, send) {
  const count = () => Math.round(data().mode.at(-1) ?? 0)
  const onClick = (event) => {
    if (!count() || !chart().isFree(event)) return
    send({ type: "excite", mode: clamp(Math.round(chart().at(event).x), 1, count()) })
  }
  figure.addEventListener("click", onClick, { capture: true })
  addCursor(figure, chart, {
    noun: "mode",
    count,
    first: () => 2,
    move: (place, direction) => place + direction * Math.ceil(place / 10),
    act(key, mode) {
      if (key === "Enter" || key === " ") send({ type: "excite", mode })
      return key === "Enter" || key === " "
    },
  })
}

/** The stability map's axes are the logarithms of ν̄ and δt. The keyboard has the sliders. */
function addChoosing(figure, chart, _data, send) {
  const onClick = (event) => {
    const [nu_bar, dt] = Object.values(chart().at(event)).map((power) => Number((10 ** power).toPrecision(2)))
    if (chart().isFree(event)) send({ type: "choose", nu_bar, dt })
  }
  figure.addEventListener("click", onClick, { capture: true })
}

/** Bokeh itself passes drags to the script that turns the picture. */
function addTurning(figure, _chart, _data, _send, find) {
  figure.addEventListener("keydown", (event) => {
    if (!(event.key in TURNS)) return
    event.preventDefault()
    find("system.turn").execute({ turn: TURNS[event.key] })
  })
}

// What adds each gesture, its hint, and what the keys do.
const GESTURES = {
  pluck: [addPlucking, "Drag to pluck", "the left and right arrows choose a particle, and up or down plucks it"],
  excite: [addExciting, "Click a mode", "the left and right arrows choose a mode, and Enter excites it"],
  turn: [addTurning, "Drag to turn", "the arrow keys turn it"],
  choose: [addChoosing],
}

export function addGesture(card, spec, plot, find, send) {
  const [add, hint, keys] = GESTURES[spec.gesture]
  const figure = card.querySelector(".figure")
  if (keys) Object.assign(figure, { tabIndex: 0, role: "application", ariaLabel: `${spec.title}: ${keys}` })
  if (hint) card.querySelector(".legend").append(h("span", { class: "hint" }, hint))
  figure.classList.add(spec.gesture)
  add(figure, () => createChart(plot), () => find(spec.key).data, send, find)
}
