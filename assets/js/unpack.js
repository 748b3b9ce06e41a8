// What was stored in gzip and base64: a notebook's scripts, and an exported page's recordings.

export async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer()
}

export async function runPacked(text) {
  const script = Object.assign(document.createElement("script"), { textContent: new TextDecoder().decode(await unpacked(text)) })
  document.head.append(script)
  script.remove()
}
