// A button that opens a small list, and the other helpers of the header.

import { h, setText } from "./dom.js"

export const prefersStillness = () => matchMedia("(prefers-reduced-motion: reduce)").matches

/** The browser closes a popover on Escape or a click elsewhere, and puts it next in the tab order. */
export function createMenu(label, items, onOpen = () => {}) {
  const list = h("div", { class: "menu", popover: true, role: "group", "aria-label": label }, items)
  const button = h("button", { class: "opener" }, label)
  button.popoverTargetElement = list
  list.addEventListener("beforetoggle", ({ newState }) => {
    if (newState !== "open") return
    const { top, bottom, right } = button.getBoundingClientRect()
    const { clientWidth: width, clientHeight: height } = document.documentElement
    const [above, below] = bottom < height / 2 ? [`${bottom + 4}px`, "auto"] : ["auto", `${height - top + 4}px`]
    list.style.inset = `${above} ${width < 720 ? 8 : width - right}px ${below} auto`
    onOpen()
  })
  list.addEventListener("click", ({ target }) => target.closest("button") && list.hidePopover())
  return {
    element: h("div", {}, button, list),
    fill: (items) => list.replaceChildren(...items),
    focus: () => button.focus(),
  }
}

/** Speaks the status when its kind changes, or once it has settled after the user changed something. */
export function createAnnouncer() {
  const QUIET_MS = 1200
  const element = h("p", { class: "unseen announcer", role: "status" })
  let [sentence, kind, timer] = ["", null, null]
  const soon = () => {
    clearTimeout(timer)
    timer = setTimeout(() => setText(element, sentence), QUIET_MS)
  }
  const hear = (status) => {
    sentence = status.sentence
    const [opening] = sentence.split(":")
    if (kind !== opening) soon()
    kind = opening
  }
  return { element, hear, soon }
}
