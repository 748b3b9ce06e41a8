// The Studies screen: the list of studies, the form of one, its progress and its result.

import { choiceControl, CONTROLS } from "./controls.js"
import { announce, h, saveFile, setText, whenIdle } from "./dom.js"
import { drawPlots } from "./plots.js"

const DOWNLOADS = { csv: "Data (CSV)", "excel.csv": "Data for Excel", html: "Figure (HTML)", json: "Settings (JSON)" }
const VERDICT_MARKS = { confirmed: "✓", "partly confirmed": "±", "not confirmed": "✗", inconclusive: "?" }

function createForm(send) {
  const fields = h("div", { class: "fields" })
  const cost = h("p", { class: "help cost" })
  const sizeButton = (size, label) => h("button", { "data-size": size, onclick: () => send({ type: "size", size }) }, label)
  const sizes = [sizeButton("quick", "Quick size"), sizeButton("full", "Paper's size")]
  let name = null
  let controls = new Map()
  const inputOf = (control) => control.element.querySelector("input, select")
  const submit = (type) => {
    const texts = Object.fromEntries([...controls].map(([key, control]) => [key, inputOf(control).value]))
    send({ type, name, texts })
  }
  const show = (order) => {
    if (name !== order.name) {
      name = order.name
      const edit = () => submit("edit")
      controls = new Map(order.fields.map((field) => [field.name, CONTROLS[field.kind]({ ...field, name: `study-${field.name}` }, edit)]))
      fields.replaceChildren(...[...controls.values()].map((control) => control.element))
    }
    for (const [key, control] of controls) {
      const input = inputOf(control)
      // The answer to an earlier edit must not undo what is being typed now.
      const isTyping = input.matches("input:focus") && input.getAttribute("aria-invalid") !== "true"
      if (key in order.problems) control.refuse?.(order.problems[key])
      else if (!isTyping) {
        control.refuse?.(null)
        control.show(order.values[key])
      }
    }
    for (const button of sizes) button.setAttribute("aria-pressed", String(button.dataset.size === order.size))
    setText(cost, order.problems[""] ?? order.cost)
    cost.classList.toggle("error", "" in order.problems)
  }
  const buttons = h("div", { class: "sizes", role: "group", "aria-label": "Size" }, sizes)
  return { element: h("section", { class: "sheet form", "aria-label": "Parameters" }, buttons, fields, cost), show, submit }
}

function createProgress(onRun, onCancel) {
  const run = h("button", { class: "primary", onclick: onRun }, "Run")
  const cancel = h("button", { onclick: onCancel }, "Cancel")
  const sentence = h("p", { class: "sentence", role: "status" })
  const bar = h("progress", { max: 1, "aria-label": "Progress" })
  const element = h("div", { class: "sheet progress" }, run, cancel, sentence, bar)
  const show = (status) => {
    const busy = status.level === "busy"
    element.dataset.level = status.level
    // Not `disabled`, which would drop the keyboard's focus.
    run.setAttribute("aria-disabled", String(busy))
    cancel.setAttribute("aria-disabled", String(!busy))
    setText(sentence, status.sentence)
    bar.hidden = !busy
    bar.value = status.fraction ?? 0
  }
  return { element, show }
}

export function render({ model, view }) {
  const send = (message) => model.send_msg(message)
  const choose = (name) => send({ type: "choose", name })
  const entries = model.titles.map(([name, title]) =>
    h("button", { onclick: () => choose(name) }, h("span", {}, title), h("span", { class: "outcome", role: "img" })),
  )
  const options = model.titles.map(([name, title], index) => [name, `${index + 1}. ${title}`])
  const picker = choiceControl({ name: "study", label: "Study", symbol: "", options }, choose)
  const [title, claim, paper] = [h("h2"), h("span"), h("span")]
  const form = createForm(send)
  const progress = createProgress(
    () => form.submit("run"),
    () => send({ type: "cancel" }),
  )
  const result = h("div", { class: "result" })
  const downloads = h(
    "div",
    { class: "downloads", role: "group", "aria-label": "Downloads" },
    "Download",
    Object.entries(DOWNLOADS).map(([what, label]) => h("button", { onclick: () => send({ type: "download", what }) }, label)),
  )
  const about = [h("p", {}, h("b", {}, "Claim. "), claim), h("p", {}, h("b", {}, "In the paper. "), paper)]
  const list = h("ol", {}, entries.map((entry) => h("li", {}, entry)))
  const screen = h(
    "div",
    { class: "studies", "aria-busy": "true" },
    h("div", { class: "side" }, h("nav", { class: "sheet", "aria-label": "Studies" }, list, picker.element), form.element),
    h("section", { class: "sheet about" }, title, about),
    progress.element,
    h("div", { class: "outputs" }, downloads, result),
  )

  // One drawing at a time; each begins by removing the last.
  let drawn = Promise.resolve(() => {})
  const draw = ({ markup = "", plots = "[]" }) => {
    drawn = drawn.then((remove) => {
      remove()
      result.innerHTML = markup
      downloads.hidden = !markup
      return drawPlots(result, plots).finally(() => announce(result, "immp-plots"))
    })
  }
  const showOrder = (order) => {
    screen.removeAttribute("aria-busy")
    setText(title, order.title)
    setText(claim, order.claim)
    setText(paper, order.paper)
    picker.show(order.name)
    form.show(order)
    model.titles.forEach(([name], index) => entries[index].setAttribute("aria-current", String(name === order.name)))
  }
  const showVerdicts = (verdicts) => {
    for (const [index, [name]] of model.titles.entries()) {
      const mark = entries[index].lastChild
      mark.hidden = !verdicts[name]
      mark.title = mark.ariaLabel = verdicts[name] ?? ""
      setText(mark, VERDICT_MARKS[verdicts[name]] ?? "")
    }
  }

  const handlers = { order: showOrder, verdicts: showVerdicts, status: progress.show, result: draw, file: saveFile }
  model.on("msg:custom", (message) => Object.entries(message).forEach(([kind, value]) => handlers[kind](value)))
  model.on("remove", () => draw({}))
  whenIdle(model, view, () => send({ type: "ready" }))
  return screen
}
