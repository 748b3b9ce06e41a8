// A saved report: takes the reader's theme, and draws every study in turn.

import { drawPlots } from "./plots.js"

document.body.dataset.theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"
addEventListener("load", async () => {
  for (const article of document.querySelectorAll("article")) {
    await drawPlots(article, article.querySelector("script").textContent)
  }
  document.body.dataset.drawn = "true"
})
