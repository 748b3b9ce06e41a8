// Projects a molecule's sites to balls and sticks. Runs for each frame, each drag event and each arrow key.

const RADIANS_A_PIXEL = 0.012
let [yaw, pitch] = [0, 0]
let grip = null

function shade(color, nearness) {
  const channels = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16))
  return `rgb(${channels.map((value) => Math.round(value + (255 - value) * 0.55 * (1 - nearness)))})`
}

export default ({ sites, sticks, balls, color, ball }, cause) => {
  if (cause.event_name === "panstart") grip = { sx: cause.sx, sy: cause.sy, yaw, pitch }
  if (cause.event_name === "pan" && grip) {
    yaw = grip.yaw + (cause.sx - grip.sx) * RADIANS_A_PIXEL
    pitch = grip.pitch + (cause.sy - grip.sy) * RADIANS_A_PIXEL
  }
  if (cause.turn) [yaw, pitch] = [yaw + cause.turn[0], pitch + cause.turn[1]]

  const { x, y, z } = sites.data
  const points = Array.from(x, (_, i) => {
    const depth = z[i] * Math.cos(yaw) - x[i] * Math.sin(yaw)
    return {
      x: x[i] * Math.cos(yaw) + z[i] * Math.sin(yaw),
      y: y[i] * Math.cos(pitch) - depth * Math.sin(pitch),
      z: depth * Math.cos(pitch) + y[i] * Math.sin(pitch),
    }
  })
  const reach = Math.max(1e-9, ...points.map((p) => Math.hypot(p.x, p.y, p.z)))
  const nearness = (p) => 0.5 + p.z / (2 * reach)
  const farFirst = [...points].sort((a, b) => a.z - b.z)
  sticks.data = { x: points.map((p) => p.x), y: points.map((p) => p.y) }
  balls.data = {
    x: farFirst.map((p) => p.x),
    y: farFirst.map((p) => p.y),
    radius: farFirst.map((p) => ball * (0.8 + 0.4 * nearness(p))),
    color: farFirst.map((p) => shade(color, Math.min(1, 1.5 * nearness(p)))),
  }
}
