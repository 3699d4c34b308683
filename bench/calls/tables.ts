/** The results as Markdown tables. */
import { figure, table } from "../suite.ts"
import { floors, peers, type Results, variants } from "./measure.ts"

export const tablesOf = (results: Results): Array<string> => {
  const { bytes, backlogs } = results
  const rates = Object.entries(results.rates)
  return [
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
      "What the runtime allows",
      ["Work", "Side", "ns a call", "× p-queue", "× Queue loop"],
      rates
        .filter(([, rate]) => floors.every((side) => side in rate))
        .flatMap(([name, rate]) =>
          [...floors, "agent"].map((side) => [
            name,
            side,
            ...[1e9 / rate[side]!, rate[side]! / rate["p-queue"]!, rate[side]! / rate["Queue loop"]!].map(figure)
          ])
        )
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
}
