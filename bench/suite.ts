/** What a group of measurements gives, and how it reads as Markdown. */

export interface Target {
  readonly name: string
  readonly bound: "at least" | "at most"
  readonly target: number
  readonly measured: number
  readonly unit: string
  readonly met: boolean
}

export interface Report {
  readonly results: unknown
  readonly targets: ReadonlyArray<Target>
  readonly tables: ReadonlyArray<string>
  /** As SVG. */
  readonly chart?: string
}

/** Sides take turns for `rounds` rounds, so that a slow minute of the machine's falls on all of them. */
export type Suite = (rounds: number) => Report | Promise<Report>

/** Held against the worst of the values. */
export const atLeast = (name: string, target: number, unit: string, values: Array<number>): Target => {
  const measured = Math.min(...values)
  return { name, bound: "at least", target, measured, unit, met: measured >= target }
}

export const atMost = (name: string, target: number, unit: string, values: Array<number>): Target => {
  const measured = Math.max(...values)
  return { name, bound: "at most", target, measured, unit, met: measured <= target }
}

export const figure = (value: number): string =>
  value.toLocaleString("en", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 2 })

export const table = (title: string, head: Array<string>, rows: Array<Array<string>>): string => {
  const widths = head.map((cell, i) => Math.max(cell.length, ...rows.map((row) => row[i]!.length)))
  const line = (cells: Array<string>): string => `| ${cells.map((cell, i) => cell.padEnd(widths[i]!)).join(" | ")} |`
  return [`### ${title}\n`, ...[head, widths.map((width) => "-".repeat(width)), ...rows].map(line)].join("\n")
}

export const toMarkdown = (suite: string, { tables, targets }: Report): string => {
  const rows = targets.map(({ name, bound, target, measured, unit, met }) => [
    name,
    `${bound} ${figure(target)} ${unit}`,
    measured < 100 ? measured.toFixed(2) : figure(measured),
    met ? "met" : "**missed**"
  ])
  return [`## ${suite}`, table("Targets", ["Case", "Target", "Measured", "Result"], rows), ...tables].join("\n\n")
}
