// Draws the end of a chain as beads and springs (see app/plots/springs.py), and lets a bead be pulled.

import { dress, svg } from "./dom.js"

const LEAST_SPACING = 40
// Room at each end, in spacings, for the chain to swing into.
const MARGIN = 1.5
const COILS = 5
const SENDING_MS = 40
const KEY_PULL = 1.5

function coil(from, to, y) {
  const turns = Array.from({ length: 2 * COILS }, (_, i) => `${from + ((to - from) * (i + 1.5)) / (2 * COILS + 2)},${y + (i % 2 ? 6 : -6)}`)
  return `${from},${y} ${turns.join(" ")} ${to},${y}`
}

export function paintSprings(figure, { stretched, squeezed, mass, thermal }, send) {
  const picture = figure.appendChild(svg("svg", { "aria-hidden": "true" }))
  const latest = {}
  let size = { width: 0, height: 0 }
  let [parts, spacing, places, grip] = [[], 0, [], null]

  const addBead = () => ({
    spring: svg("polyline", { class: "spring" }),
    weight: svg("rect", { class: "weight", fill: mass, rx: 2 }),
    halo: svg("circle", { class: "weight", fill: mass }),
    bead: svg("circle", { class: "bead", r: 6 }),
  })
  const draw = () => {
    const { beads, chain } = latest
    if (!beads || !chain || !size.width) return
    const count = Math.max(2, Math.min(beads.shifts.length, Math.floor(size.width / LEAST_SPACING - 2 * MARGIN) + 1))
    if (parts.length !== count) {
      parts = Array.from({ length: count }, addBead)
      picture.replaceChildren(...["weight", "spring", "halo", "bead"].flatMap((kind) => parts.map((part) => part[kind])))
    }
    const goesOn = chain.n > count
    spacing = size.width / (count - 1 + 2 * MARGIN)
    const y = size.height / 2
    places = parts.map((_, i) => Math.max(-50, Math.min(spacing * (MARGIN + i + beads.shifts[i]), size.width + 50)))
    parts.forEach(({ spring, weight, halo, bead }, i) => {
      const isLast = i === count - 1
      const next = isLast ? places[i] + (goesOn ? spacing : 0) : places[i + 1]
      const strain = isLast ? 0 : (beads.shifts[i + 1] - beads.shifts[i]) / thermal
      const tint = Math.round(Math.min(Math.abs(strain) * 65, 100))
      dress(spring, {
        points: next === places[i] ? "" : coil(places[i], next, y),
        style: `stroke: color-mix(in srgb, ${strain > 0 ? stretched : squeezed} ${tint}%, var(--edge))`,
        opacity: isLast ? 0.35 : 1,
      })
      const side = isLast ? 0 : Math.sqrt(chain.weight) * Math.min(0.55 * spacing, y - 9)
      dress(weight, { x: (places[i] + next - side) / 2, y: y + 6, width: side, height: side })
      dress(halo, { cx: places[i], cy: y, r: chain.bead && 6 + 16 * chain.bead })
      dress(bead, { cx: places[i], cy: y })
    })
  }
  new ResizeObserver(([{ contentRect }]) => {
    size = contentRect
    dress(picture, { viewBox: `0 0 ${size.width} ${size.height}` })
    draw()
  }).observe(figure)

  const pull = (type, index, height, spacings) => send({ type, particle: index + 1, height: height + spacings * latest.chain.unit })
  const follow = (type, event) => pull(type, grip.index, grip.height, (event.clientX - grip.from) / spacing)
  figure.addEventListener("pointerdown", (event) => {
    if (grip || event.button || !places.length) return
    const gaps = places.map((place) => Math.abs(place + figure.getBoundingClientRect().left - event.clientX))
    const index = gaps.indexOf(Math.min(...gaps))
    grip = { index, height: latest.beads.heights[index], from: event.clientX, sent: 0 }
    figure.setPointerCapture(event.pointerId)
  })
  figure.addEventListener("pointermove", (event) => {
    if (!grip || event.timeStamp - grip.sent < SENDING_MS || (!grip.sent && Math.abs(event.clientX - grip.from) < 5)) return
    grip.sent = event.timeStamp
    follow("hold", event)
  })
  for (const [name, type] of [["pointerup", "pluck"], ["pointercancel", "let-go"]]) {
    figure.addEventListener(name, (event) => {
      if (grip?.sent) follow(type, event)
      grip = null
    })
  }
  figure.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key]
    if (!way || !places.length) return
    event.preventDefault()
    pull("pluck", 0, latest.beads.heights[0], way * KEY_PULL)
  })
  Object.assign(figure, { tabIndex: 0, role: "application", ariaLabel: "Beads and springs: the left and right arrows pluck the first bead" })
  figure.parentNode.querySelector(".readout").dataset.hint = "Drag a bead."

  return (part, values) => {
    latest[part] = values
    draw()
  }
}
