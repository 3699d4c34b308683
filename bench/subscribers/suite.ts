/** One update to many released streams, beside a bare `PubSub` with as many subscribers. */
import { alternating } from "../alternating.ts"
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { atLeast, figure, type Suite, table } from "../suite.ts"
import { ordinaryCalls, type Side, subscriberCount, updates } from "./sides.ts"

const url = import.meta.resolve("./sides.js")

const sides: ReadonlyArray<Side> = ["agent", "PubSub", "two fibers"]

export const subscribers: Suite = async (rounds) => {
  const samples = Array.from({ length: rounds }, () => sides.map((side) => isolated(url, updates)(side)))
  const middle = (i: number, measure: "bytes" | "millis") => median(samples.map((round) => round[i]![measure]))
  const results = sides.map((side, i) => ({
    side,
    millis: middle(i, "millis"),
    ratio: middle(1, "millis") / middle(i, "millis"),
    bytes: middle(i, "bytes")
  }))
  const plan = { rounds, warmUpMillis: 1000, turns: 30 }
  const rates = await alternating(url, ordinaryCalls, [[0], [100], [subscriberCount]], plan)
  const [alone, few, attached] = [rates[0]!, rates[1]!, rates[2]!]
  return {
    results: { updates: results, calls: { alone, few, attached } },
    targets: [
      atLeast("An update to 10,000 subscribers", 0.7, "× a bare PubSub", [results[0]!.ratio]),
      // Unchanged, to within what two processes differ by.
      atLeast("An ordinary call, with them attached", 0.95, "× with none", [attached / alone])
    ],
    tables: [
      table(
        "An update to 10,000 subscribers",
        ["Side", "ms an update", "Rate, as a multiple of PubSub's", "Bytes a subscriber"],
        results.map(({ bytes, millis, ratio, side }) => [side, ...[millis, ratio, bytes].map(figure)])
      ),
      table(
        "Ordinary calls a second",
        ["No subscriber", "100 subscribers", "10,000 subscribers"],
        [[alone, few, attached].map(figure)]
      )
    ]
  }
}
