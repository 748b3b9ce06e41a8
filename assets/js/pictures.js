// A card as a picture for a slide: 16:9, with its title, legend and settings, in the page's present theme.

import { announce, h, saveFile, svg } from "./dom.js"
import { showFigure } from "./figures.js"

const [WIDTH, HEIGHT, MARGIN, PNG_WIDTH] = [768, 432, 16, 1920]
const BODY = { x: MARGIN, y: 42, width: WIDTH - 2 * MARGIN, height: HEIGHT - 104 }
const PAINTED = ["fill", "stroke", "stroke-width", "stroke-dasharray", "stroke-linejoin", "opacity", "vector-effect"]
const FONT = "system-ui, 'Liberation Sans', Arial, sans-serif"
const STROKES = { line: [3], thin: [1.5], dashed: [2, "5 3"], band: [5] }

/** A second view of the same figure, so that a zoom and pinned curves are in it. */
async function plotted(card, figure) {
  const stage = card.appendChild(h("div", { style: `position: fixed; left: -9999px; width: ${BODY.width}px; height: ${BODY.height}px` }))
  const backend = (output_backend) => figure.setv({ output_backend }, { silent: true })
  backend("svg")
  try {
    const { view, remove } = await showFigure(figure, stage)
    const text = view.export("svg").ctx.get_serialized_svg(true)
    remove()
    return new DOMParser().parseFromString(text, "image/svg+xml").documentElement
  } finally {
    backend("canvas")
    stage.remove()
  }
}

/** A copy that needs no stylesheet. */
function selfContained(source) {
  const copy = source.cloneNode(true)
  const [originals, copies] = [source, copy].map((root) => [...root.querySelectorAll("*")])
  originals.forEach((original, i) => {
    const style = getComputedStyle(original)
    copies[i].setAttribute("style", PAINTED.map((name) => `${name}:${style.getPropertyValue(name)}`).join(";"))
  })
  return copy
}

/** What the page has drawn itself: its drawings, bars and words, each where it lies. */
function traced(root) {
  const frame = root.getBoundingClientRect()
  const boxOf = ({ left, top, width, height }) => ({ x: left - frame.left, y: top - frame.top, width, height })
  const partsOf = (node) => {
    if (node.nodeType === Node.TEXT_NODE) {
      const range = new Range()
      range.selectNode(node)
      const [{ x, y, height }, style] = [boxOf(range.getBoundingClientRect()), getComputedStyle(node.parentNode)]
      const look = { fill: style.color, "font-size": style.fontSize, "font-weight": style.fontWeight }
      return height ? [svg("text", { x, y: y + 0.8 * height, ...look, style: "white-space: pre" }, node.data)] : []
    }
    const box = boxOf(node.getBoundingClientRect())
    if (node.localName === "canvas") return [svg("image", { ...box, href: node.toDataURL() })]
    if (node.localName === "svg") return [svg("g", { transform: `translate(${box.x} ${box.y})` }, sized(selfContained(node), box))]
    return [svg("rect", { ...box, rx: 4, fill: getComputedStyle(node).backgroundColor }), ...[...node.childNodes].flatMap(partsOf)]
  }
  return svg("svg", { viewBox: `0 0 ${frame.width} ${frame.height}` }, [...root.childNodes].flatMap(partsOf))
}

function sized(element, { width, height }) {
  for (const [name, value] of Object.entries({ width, height })) element.setAttribute(name, value)
  return element
}

function legendOf(card, ink) {
  const pen = h("canvas").getContext("2d")
  pen.font = `13px ${FONT}`
  let x = MARGIN
  return [...card.querySelectorAll(".legend .key")].map((key) => {
    const [sign, left] = [key.querySelector("i"), x]
    const color = getComputedStyle(sign).getPropertyValue("--color")
    const [width, dashes = "none"] = STROKES[sign.className] ?? []
    const mark = width
      ? svg("path", { d: "M0 -4h16", stroke: color, "stroke-width": width, "stroke-dasharray": dashes })
      : sign.className === "cross"
        ? svg("path", { d: "M4 -9l9 9m0 -9l-9 9", stroke: color, "stroke-width": 2 })
        : svg("rect", { x: 4, y: -9, width: 10, height: 10, rx: sign.className === "dot" ? 5 : 0, fill: color })
    x += 38 + pen.measureText(key.textContent).width
    return svg("g", { transform: `translate(${left} ${HEIGHT - 46})` }, mark, svg("text", { x: 21, fill: ink }, key.textContent))
  })
}

async function rasterized(text) {
  const image = h("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` })
  await image.decode()
  const canvas = h("canvas", { width: PNG_WIDTH, height: (PNG_WIDTH * HEIGHT) / WIDTH })
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  return new Promise((resolve) => canvas.toBlob(resolve))
}

export async function savePicture(card, spec, figure, kind) {
  const [caption, style] = [{ text: "", model: "" }, getComputedStyle(card)]
  announce(card, "immp-caption", caption)
  const [ink, muted, surface] = ["--ink", "--muted", "--surface"].map((name) => style.getPropertyValue(name))
  const body = figure ? await plotted(card, figure) : traced(card.querySelector(".figure"))
  const line = (y, text, look) => svg("text", { x: MARGIN, y, ...look }, text)
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, width: WIDTH, height: HEIGHT, "font-family": FONT, "font-size": 13 },
    svg("rect", { width: WIDTH, height: HEIGHT, fill: surface }),
    line(28, spec.title, { fill: ink, "font-size": 20, "font-weight": 700 }),
    svg("g", { transform: `translate(${BODY.x} ${BODY.y})` }, sized(body, BODY)),
    legendOf(card, ink),
    line(HEIGHT - 27, card.querySelector(".readout").textContent, { fill: ink, "font-size": 12 }),
    line(HEIGHT - 10, [caption.model, caption.text].filter(Boolean).join(": "), { fill: muted, "font-size": 12 }),
  )
  const text = new XMLSerializer().serializeToString(picture)
  saveFile({ name: `immp-${spec.key}.${kind.toLowerCase()}`, text: kind === "PNG" ? await rasterized(text) : text })
}

/** Bokeh has no time to lay a plot out for paper, which would crop it: a copy is scaled instead. Returns the way to stop. */
export function printAsPicture(card, view) {
  const listening = new AbortController()
  const copy = () => {
    card.querySelector(".printed")?.remove()
    card.querySelector(".figure").after(Object.assign(view.export("png").canvas, { className: "printed", style: "" }))
  }
  addEventListener("beforeprint", copy, { signal: listening.signal })
  return () => listening.abort()
}
