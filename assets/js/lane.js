// Draws a lane of the race (see app/plots/lane.py): picture, histogram and counter.

import { createAtoms } from "./atoms.js"
import { dress, h, setText, svg } from "./dom.js"
import { explained, setExplained } from "./glossary.js"

const TRAIL = 40
const pointsOf = (points) => points.map(([x, y]) => `${x},${-y}`).join(" ")

function createPicture() {
  const [outline, line] = ["outline", "line"].map((kind) => svg("polyline", { class: kind }))
  const balls = svg("g")
  let trail = []
  const show = ({ sites, particle, line: rest, curve }) => {
    if (particle) trail = [...trail.slice(-TRAIL), particle]
    dress(outline, { points: pointsOf(rest ?? sites ?? []), class: sites ? "bonds" : "outline" })
    dress(line, { points: pointsOf(curve ?? trail), opacity: particle ? 0.45 : 1 })
    const points = particle ? [particle] : [...(sites ?? [])].sort((a, b) => a[2] - b[2])
    while (balls.children.length < points.length) balls.append(svg("circle"))
    points.forEach(([x, y, z = 0], i) => dress(balls.children[i], { cx: x, cy: -y, r: particle ? 0.13 : Math.max(0.22 + 0.1 * z, 0) }))
  }
  return { element: svg("svg", { class: "picture", viewBox: "-2.1 -1 4.2 2", "aria-hidden": "true" }, outline, line, balls), show }
}

function createHistogram() {
  const [bars, law] = [svg("path", { class: "bars" }), svg("polyline", { class: "law" })]
  const show = (heights) => {
    const width = 1 / heights.bars.length
    dress(bars, { d: heights.bars.map((y, i) => `M${(i + 0.06) * width} 0v${-y}h${0.88 * width}V0z`).join("") })
    dress(law, { points: pointsOf(heights.law.map((y, i) => [(i + 0.5) * width, y])) })
  }
  const attributes = { class: "histogram", viewBox: "0 -1 1 1", preserveAspectRatio: "none", "aria-hidden": "true" }
  return { element: svg("svg", attributes, bars, law), show }
}

function createCounter(caption) {
  const [bar, number, gain, fault] = [h("i"), h("b"), h("span"), h("p", { class: "fault" })]
  const element = h("div", { class: "counter" }, h("p", {}, number, " ", gain), h("div", { class: "track" }, bar), fault)
  const show = (count) => {
    bar.style.width = `${100 * count.share}%`
    setText(number, count.over ? "" : count.text)
    setText(gain, count.gain)
    setExplained(fault, count.fault)
    setExplained(caption, `Effective samples, ${count.budget}`)
    element.closest(".card").classList.toggle("wrong", count.wrong)
  }
  return { element, show }
}

export function paintLane(figure, { idea, colors, captions, has_atoms }) {
  const card = figure.parentNode
  for (const [name, color] of Object.entries(colors)) card.style.setProperty(`--${name}`, color)
  card.querySelector(".legend").append(idea)
  const headings = [...captions, ""].map((text) => h("p", { class: "caption" }, explained(text)))
  const parts = { picture: has_atoms ? createAtoms() : createPicture(), histogram: createHistogram(), count: createCounter(headings[2]) }
  figure.append(...headings, ...Object.values(parts).map((part) => part.element))
  return (part, values) => (part in parts ? parts[part].show(values) : parts.picture.show(part, values))
}
