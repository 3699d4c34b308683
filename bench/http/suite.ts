/** A request through an agent against two peers, and deriving a document. */
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { atLeast, atMost, figure, type Suite, table } from "../suite.ts"
import { derivation } from "./documents.ts"
import { requestRate } from "./load.ts"

export const http: Suite = async (rounds) => {
  const samples = { agent: Array<number>(), HttpApi: Array<number>(), Fastify: Array<number>() }
  for (let round = 0; round < rounds; round++) {
    for (const [side, rates] of Object.entries(samples)) rates.push(await requestRate(side))
  }
  const rates = Object.fromEntries(Object.entries(samples).map(([side, rates]) => [side, median(rates)]))
  const millis = isolated(import.meta.resolve("./documents.js"), derivation)()
  return {
    results: { rates, documentMillis: millis },
    targets: [
      atLeast("A validated JSON POST", 1, "× HttpApi", [rates.agent! / rates.HttpApi!]),
      atMost("The document of 1,000 operations", 10, "× that of 100", [millis.large / millis.small])
    ],
    tables: [
      table(
        "Requests a second",
        ["Server", "Rate", "The agent's, as a multiple"],
        Object.entries(rates).map(([side, rate]) => [side, figure(rate), (rates.agent! / rate).toFixed(2)])
      ),
      table(
        "Milliseconds to derive a document",
        ["100 operations", "1,000 operations"],
        [[figure(millis.small), figure(millis.large)]]
      )
    ]
  }
}
