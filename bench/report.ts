/** The results as Markdown tables. */
import { peers, type Results, variants } from "./measure.ts"
import { targetsOf } from "./targets.ts"

export const figure = (value: number): string =>
  value.toLocaleString("en", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 2 })

const table = (title: string, head: Array<string>, rows: Array<Array<string>>): string => {
  const widths = head.map((cell, i) => Math.max(cell.length, ...rows.map((row) => row[i]!.length)))
  const line = (cells: Array<string>): string => `| ${cells.map((cell, i) => cell.padEnd(widths[i]!)).join(" | ")} |`
  return [`### ${title}\n`, ...[head, widths.map((width) => "-".repeat(width)), ...rows].map(line)].join("\n")
}

export const report = (results: Results): string => {
  const { machine, bytes, backlogs } = results
  const rates = Object.entries(results.rates)
  const tables = [
    table(
      "Targets",
      ["Case", "Target", "Worst measured", "Result"],
      targetsOf(results).map(({ name, bound, target, measured, unit, met }) => [
        name,
        `${bound} ${figure(target)} ${unit}`,
        measured < 10 ? measured.toFixed(2) : figure(measured),
        met ? "met" : "**missed**"
      ])
    ),
    table(
      "The agent's rate, as a multiple of each peer's",
      ["Work", "Calls a second", ...peers],
      rates.map(([name, rate]) => [
        name,
        figure(Math.round(rate.agent! / 1000) * 1000),
        ...peers.map((peer) => (rate[peer] === undefined ? "" : figure(rate.agent! / rate[peer])))
      ])
    ),
    table(
      "Nanoseconds a call",
      ["Work", "agent", ...variants],
      rates
        .filter(([, rate]) => variants.every((side) => side in rate))
        .map(([name, rate]) => [name, ...["agent", ...variants].map((side) => figure(1e9 / rate[side]!))])
    ),
    table(
      "Bytes of heap",
      ["For", "agent", "Peer"],
      [
        ["A queued one-way call", figure(bytes.queuedOnAgent), `${figure(bytes.queuedOnPQueue)} (p-queue)`],
        ["An idle actor", figure(bytes.idleAgent), `${figure(bytes.idleQueueLoop)} (Queue loop)`]
      ]
    ),
    table(
      "A long backlog",
      ["Action", "Calls", "ns a call at 100,000", "at 1,000,000", "Ratio", "Longest stall, ms"],
      backlogs.map(({ action, mix, small, large }) => [
        action,
        mix,
        figure(small.nanosPerCall),
        figure(large.nanosPerCall),
        figure(large.nanosPerCall / small.nanosPerCall),
        figure(large.longestStallMillis)
      ])
    )
  ]
  const { node, cpu, cores, rounds } = machine
  return [`Node ${node}, ${cores} cores of ${cpu}, \`--rounds ${rounds}\`.`, ...tables].join("\n\n")
}
