// An exported page (see app/export/page.py): the shell and the board as they are, with recordings for a server.

import { render as renderBoard } from "./board.js"
import { h } from "./dom.js"
import { render as renderShell } from "./shell.js"
import { unpacked } from "./unpack.js"

const { scenes, cards, rate, logo, styles, steps, lessons } = JSON.parse(document.getElementById("recordings").textContent)
const NOT_RECORDED = "That was not recorded. It needs the live page."

/** What Panel gives a component. `tell` is the server's side of it. */
function mount(render, css, holder, properties, receive) {
  const listeners = new Map()
  const host = h("div")
  const on = (name, listener) => listeners.set(name, [...(listeners.get(name) ?? []), listener])
  const model = Object.assign(properties, { on, send_msg: (message) => queueMicrotask(() => receive(message)) })
  const view = { el: host, model: holder, root: { el: host, has_finished: () => true } }
  host.attachShadow({ mode: "open" }).append(h("style", {}, css), render({ model, view }))
  return { host, model, tell: (name, message) => listeners.get(name)?.forEach((listener) => listener(message)) }
}

async function packetsOf(take) {
  const buffer = await unpacked(take.frames)
  const packets = []
  for (let at = 0; at < buffer.byteLength; at += 4 + packets.at(-1).byteLength) {
    packets.push(new Uint8Array(buffer, at + 4, new DataView(buffer).getUint32(at, true)))
  }
  return packets
}

const toNumber = (text) => Number(text.replace(",", ".").replace("−", "-").replace(/^(inf|∞)$/i, "Infinity"))

/** The recorded text that is closest, on a logarithmic scale; undefined if `text` is no number. */
function nearest(texts, text) {
  const place = (each) => Math.log(Math.min(Math.max(toNumber(each), 1e-12), 1e12))
  const distance = (each) => Math.abs(place(each) - place(text.trim() || "?"))
  return texts.includes(text) ? text : texts.filter((each) => distance(each) >= 0).sort((a, b) => distance(a) - distance(b))[0]
}

/** Shows a take's frames on a board of its cards. */
function createPlayer(stage, holder, receive) {
  let [board, take, packets, next, isReady] = [null, null, [], 0, false]
  const advance = () => {
    if (next === packets.length && take.loops) next = 0
    const packet = isReady && packets[next]
    if (packet?.length) board.tell("msg:custom", { packet })
    next += Boolean(packet)
  }
  const hear = (message) => {
    if (message.type !== "ready") return receive(message)
    isReady = true
    advance()
  }
  const load = async (wanted) => {
    const isSameBoard = `${take?.cards}` === `${wanted.cards}`
    ;[take, packets, next] = [wanted, [], 0]
    if (!isSameBoard) {
      board?.tell("msg:custom", { retire: true })
      board?.tell("remove")
      isReady = false
      board = mount(renderBoard, styles.board, holder, { cards: `[${wanted.cards.map((index) => cards[index])}]` }, hear)
      stage.replaceChildren(board.host)
    }
    const loaded = await packetsOf(wanted)
    if (take !== wanted) return
    packets = loaded
    advance()
  }
  return { load, advance }
}

function start() {
  const [stage, holder] = [h("div"), new (Bokeh.require("base").default_resolver.get("Spacer"))()]
  new (Bokeh.require("document").Document)().add_root(holder)
  let [scene, values, gesture, shell] = [null, {}, null, null]
  const say = (message) => shell.tell("msg:custom", message)
  const recorded = (name) => [...new Set(scene.takes.map((take) => take.values[name]))]
  const showState = (echo) => say({ state: { values, query: JSON.stringify(values), echo } })
  const replay = () => {
    const fits = (take) => Object.entries(take.values).every(([name, text]) => values[name] === text)
    player.load(scene.takes.find((take) => fits(take) && `${take.gesture}` === `${gesture}`))
  }
  const choose = (index, playing) => {
    scene = scenes[index]
    const look = shell ? { theme: values.theme, projector: values.projector } : {}
    values = { ...scene.values, ...look, playing: playing ? "1" : "0" }
    for (const { name, fallback } of scene.form.main) {
      values[name] = nearest(recorded(name), values[name] || fallback || "") ?? recorded(name)[0]
    }
    gesture = null
    replay()
  }
  const open = (index, playing) => {
    choose(index, playing)
    showState()
    shell.model.form = scene.form
    shell.tell("form")
    if (steps) say({ step: steps[index] })
  }
  const set = (name, text) => {
    const snapped = name in scene.takes[0].values ? (nearest(recorded(name), text) ?? values[name]) : text
    const isNew = name in scene.takes[0].values && snapped !== values[name]
    values = { ...values, [name]: snapped }
    showState(snapped === text ? name : null)
    if (isNew) replay()
  }
  const touch = ({ type, mode = 0 }) => {
    const made = scene.takes.map((take) => take.gesture).filter((each) => each?.[0] === type)
    if (!made.length) return say({ notice: NOT_RECORDED })
    gesture = made.sort((a, b) => Math.abs(Math.log(a[1] / mode)) - Math.abs(Math.log(b[1] / mode)))[0]
    replay()
  }
  const goTo = ({ name, step, play }) => {
    if (name === values.lesson) return open(step - 1, play)
    location.href = lessons.find((lesson) => lesson.name === name)?.file ?? "index.html"
  }
  const answers = {
    set: ({ name, text }) => set(name, text),
    ready: () => steps && say({ step: steps[scenes.indexOf(scene)] }),
    step: () => [set("playing", "0"), player.advance()],
    reset: () => [(gesture = null), replay()],
    choose: ({ nu_bar, dt }) => Object.entries({ nu_bar, dt }).forEach(([name, x]) => name in scene.takes[0].values && set(name, `${x}`)),
    pluck: touch,
    excite: touch,
    lesson: goTo,
    scene: ({ play }) => open(scenes.indexOf(scene), play),
    "list-lessons": () => say({ lessons }),
    link: () => say({ notice: NOT_RECORDED }),
  }
  const receive = (message) => answers[message.type]?.(message)
  const player = createPlayer(stage, holder, receive)

  choose(0, true)
  const properties = { form: scene.form, state: { values, query: "" }, notices: [], logo, has_lessons: Boolean(steps), get_child: () => stage }
  shell = mount(renderShell, styles.shell, holder, properties, receive)
  document.body.append(shell.host)
  let due = 0
  const tick = (now) => {
    requestAnimationFrame(tick)
    if (values.playing !== "1" || now < due) return
    // A little early, so that a screen of twice the rate shows every other refresh.
    due = Math.max(due + 1000 / rate, now + 500 / rate)
    player.advance()
  }
  requestAnimationFrame(tick)
}

start()
