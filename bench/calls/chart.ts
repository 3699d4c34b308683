/** The request-and-reply rates as an SVG: a panel of bars for each workload, all on p-queue's scale. */
import { peers, type Results } from "./measure.ts"
import { figure } from "../suite.ts"
import { workloads } from "./workloads.ts"

const panel = { width: 440, labels: 145, bars: 235, row: 19, title: 34, gap: 14 }

const style = `
  text { font: 12px system-ui, sans-serif; fill: #1f2328 } .title { font-weight: 600 }
  .page { fill: #fff } .bar { fill: #afb8c1 } .agent { fill: #0969da } line { stroke: #59636e; stroke-dasharray: 2 3 }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .page { fill: #0d1117 } .bar { fill: #59636e } .agent { fill: #4493f8 }
  }`

export const chart = ({ rates }: Results): string => {
  const sides = ["agent", ...peers]
  const panels = Object.entries(rates).filter(([name]) => workloads[name]!.kind === "ask")
  const most = Math.max(...panels.flatMap(([, rate]) => sides.map((side) => rate[side]! / rate["p-queue"]!)))
  const unit = panel.bars / most
  const panelHeight = panel.title + sides.length * panel.row + panel.gap
  const drawn = panels.map(([name, rate], index) => {
    const bars = sides
      .toSorted((a, b) => rate[b]! - rate[a]!)
      .map((side, row) => {
        const ratio = rate[side]! / rate["p-queue"]!
        const y = panel.title + row * panel.row
        const width = Math.max(1, Math.round(ratio * unit))
        return (
          `<text x="${panel.labels - 8}" y="${y + 11}" text-anchor="end">${side}</text>` +
          `<rect class="${side === "agent" ? side : "bar"}" x="${panel.labels}" y="${y}" width="${width}" height="14"/>` +
          `<text x="${panel.labels + Math.max(width, Math.round(unit)) + 6}" y="${y + 11}">${figure(ratio)} ×</text>`
        )
      })
    const one = Math.round(panel.labels + unit)
    return [
      `<g transform="translate(${(index % 2) * panel.width} ${28 + (index >> 1) * panelHeight})">`,
      `<text class="title" x="12" y="22">${name.replace("Request and reply, ", "")}</text>`,
      ...bars,
      `<line x1="${one}" x2="${one}" y1="${panel.title - 3}" y2="${panelHeight - panel.gap}"/></g>`
    ].join("\n")
  })
  const size = `width="${2 * panel.width}" height="${28 + Math.ceil(panels.length / 2) * panelHeight}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img"><style>${style}</style><rect class="page" ${size}/>`,
    `<text x="12" y="20">Request and reply: calls a second, as a multiple of p-queue's. Longer is better.</text>`,
    ...drawn,
    "</svg>\n"
  ].join("\n")
}
