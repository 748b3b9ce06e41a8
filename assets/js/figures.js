// Builds Bokeh figures from the server's description of them. The server never hears of these models.

let made = 0

function figureFrom(json) {
  // One description serves every page, and may be shown twice in a document.
  const own = json.replaceAll('"id":"', `"id":"figure${++made}-`)
  const { Deserializer } = Bokeh.require("core/serialization/deserializer")
  const figure = new Deserializer(Bokeh.require("base").default_resolver).decode(JSON.parse(own))
  for (const part of figure.references()) part.syncable = false
  return figure
}

/** A view of the figure in the element. It is in Bokeh's index until it is removed. */
export async function showFigure(figure, element) {
  const { ViewManager } = Bokeh.require("core/view_manager")
  const views = new ViewManager([], Bokeh.index)
  const view = await views.build_view(figure)
  view.build(element)
  await view.ready
  return { view, remove: () => views.clear() }
}

/** The figures of the cards that have one, by key. They join the document of `holder`, which finds them by name. */
export function createFigures(specs, holder) {
  const figures = new Map(specs.filter((spec) => spec.figure).map((spec) => [spec.key, figureFrom(spec.figure)]))
  // In a notebook, Panel sends a change even if it is marked `sync: false`.
  holder.setv({ syncable: false }, { silent: true })
  holder.tags = [...figures.values()].flatMap((figure) => [...figure.references()])
  holder.setv({ syncable: true }, { silent: true })
  return figures
}
