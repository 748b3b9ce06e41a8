// The status sentence and the cards of plots; plays frames and acknowledges them once painted.

import { announce, h, legendItem, once, setText, whenIdle } from "./dom.js"
import { typeset } from "./formulas.js"
import { createPin } from "./ghosts.js"
import { createFinder, createReel, figuresByKey, play, skipIdleRestyling } from "./player.js"
import { addGesture } from "./touch.js"
import { watchZoom } from "./zoom.js"

function createCard(spec, figure) {
  const readout = h("p", { class: "readout" })
  const element = h(
    "section",
    {
      class: `card ${spec.wide ? "wide" : ""}`,
      // A lesson brings its plots to the front.
      style: `order: var(--order-${spec.key}, 0)`,
      "data-plot": spec.key,
      "aria-label": spec.title,
    },
    h(
      "header",
      {},
      h("h2", {}, spec.title),
      typeset("span", { class: "formula" }, spec.formula),
      h(
        "details",
        { class: "about" },
        h("summary", { "aria-label": `About the plot: ${spec.title}`, title: "What does this show?" }, "?"),
        typeset("p", {}, spec.about),
      ),
    ),
    h("div", { class: "figure" }, figure),
    h("footer", {}, h("div", { class: "legend" }, spec.legend.map(legendItem)), readout),
  )
  return { element, readout }
}

function createStatus(onOffer) {
  const sentence = h("p", { class: "sentence" }, "Compiling the simulation kernels. Only the first start is slow…")
  const offer = h("button", { class: "primary", hidden: true, onclick: onOffer })
  const element = h("div", { class: "status", "data-level": "loading" }, h("i", { class: "lamp" }), sentence, offer)
  const show = (status) => {
    element.dataset.level = status.level
    setText(sentence, status.sentence)
    offer.hidden = !status.offer
    setText(offer, status.offer ?? "")
    announce(element, "immp-status", status)
  }
  return { element, show }
}

export function render({ model, view }) {
  const figures = model.get_child("figures")
  const find = createFinder(view.model)
  const cards = new Map(model.cards.map((spec, index) => [spec.key, createCard(spec, figures[index])]))
  const status = createStatus(() => model.send_msg({ type: "offer" }))
  status.element.append(createPin(cards, model.cards, view))
  for (const spec of model.cards.filter((spec) => spec.gesture)) {
    addGesture(cards.get(spec.key).element, spec, view, find, (message) => model.send_msg(message))
  }
  const grid = h("div", { class: "cards" }, [...cards.values()].map((card) => card.element))
  const board = h("div", { class: "board", "aria-busy": "true" }, status.element, grid)

  let latest = 0
  let retired = false
  let acknowledging = false
  // A hidden tab gets no animation frames, so it stops acknowledging and the server stops computing.
  const acknowledgeAfterPaint = () => {
    if (acknowledging) return
    acknowledging = true
    requestAnimationFrame(() => {
      acknowledging = false
      const number = latest
      setTimeout(() => model.send_msg({ type: "painted", number }))
    })
  }

  const showFrame = (frame) => {
    play(frame, find)
    for (const [key, text] of Object.entries(frame.readouts ?? {})) setText(cards.get(key).readout, text)
    if (frame.page?.status) {
      board.removeAttribute("aria-busy")
      status.show(frame.page.status)
    }
    if (frame.page?.task !== undefined) announce(board, "immp-task", frame.page.task)
    if (frame.marks) announce(board, "immp-marks", frame.marks)
  }
  const fail = once((error) => {
    console.error(error)
    announce(board, "immp-notice", `A plot could not be drawn, and may be out of date: ${error.message}. Reload the page.`)
  })
  const playMessage = createReel((frame) => {
    try {
      if (!retired) showFrame(frame)
    } catch (error) {
      fail(error)
    }
  })

  model.on("msg:custom", ({ number, packet, retire }) => {
    retired ||= retire
    if (retire) for (const part of view.model.references()) part.setv({ name: null }, { silent: true })
    if (retired) return
    latest = number
    acknowledgeAfterPaint()
    playMessage(packet)
  })

  const visible = new Set()
  let connected = false
  const report = (type) => model.send_msg({ type, visible: [...visible] })
  const observer = new IntersectionObserver(
    (entries) => {
      for (const { target, intersectionRatio } of entries) {
        visible[intersectionRatio >= 0.12 ? "add" : "delete"](target.dataset.plot)
      }
      if (connected) report("visible")
    },
    { threshold: 0.12 },
  )
  for (const card of cards.values()) observer.observe(card.element)

  let unwatch = []
  whenIdle(model, view, () => {
    connected = true
    unwatch = [...figuresByKey(view.model)].map(([key, figure]) => watchZoom(cards.get(key).element, figure))
    skipIdleRestyling(view)
    announce(board, "immp-plots")
    report("ready")
  })
  model.on("remove", () => {
    retired = true
    observer.disconnect()
    for (const stop of unwatch) stop()
  })
  return board
}
