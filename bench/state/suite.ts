/** Calls that change stored state, with every commit synced, beside their peers. */
import { alternating } from "../alternating.ts"
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { atLeast, atMost, figure, type Suite, table } from "../suite.ts"
import { type Databases, postgres, sqlite } from "./databases.ts"
import { requestRates } from "./overHttp.ts"
import { callingAmong, fill, startUp, workloads } from "./scale.ts"
import { calling, type Side } from "./sides.ts"

const shapes = [
  { callers: 1, keys: 1 },
  { callers: 64, keys: 1 },
  { callers: 64, keys: 64 }
]

const sizes = [100_000, 1_000_000]

const measureCalls = async (databases: Databases, { callers, keys }: (typeof shapes)[number], rounds: number) => {
  const sides: ReadonlyArray<Side> = ["State", "floor", "persisted", ...(keys > 1 ? (["transfers"] as const) : [])]
  const means = sides.map(() => 0)
  // Round by round, since each process needs an empty database.
  for (let round = 0; round < rounds; round++) {
    const cases: Array<Parameters<typeof calling>> = []
    for (const side of sides) cases.push([side, callers, keys, await databases.create()])
    const plan = { rounds: 1, warmUpMillis: 2000, turns: 25 }
    const rates = await alternating(import.meta.resolve("./sides.js"), calling, cases, plan)
    rates.forEach((rate, n) => (means[n]! += rate! / rounds))
  }
  const [state, floor, persisted, transfers] = means
  return { database: databases.name, callers, keys, state: state!, floor: floor!, persisted: persisted!, transfers }
}

const measureScale = async (databases: Databases, rounds: number) => {
  const scale = import.meta.resolve("./scale.js")
  const stores: Array<{ keys: number; url: string; starts: Array<Awaited<ReturnType<typeof startUp>>> }> = []
  for (const keys of sizes) stores.push({ keys, url: await databases.create(), starts: [] })
  for (const { keys, url } of stores) isolated(scale, fill)(keys, url)
  for (let round = 0; round < 3 * rounds; round++) {
    for (const { keys, starts, url } of stores) starts.push(isolated(scale, startUp)(keys, url))
  }
  const rates: Array<Array<number | undefined>> = []
  for (const workload of workloads) {
    const cases = stores.map(({ keys, url }): Parameters<typeof callingAmong> => [workload, keys, url])
    rates.push(await alternating(scale, callingAmong, cases, { rounds, warmUpMillis: 750, turns: 15 }))
  }
  return stores.map(({ keys, starts }, n) => ({
    database: databases.name,
    keys,
    startMillis: median(starts.map(({ millis }) => millis)),
    heap: median(starts.map(({ heap }) => heap)),
    coldTrips: median(starts.map(({ coldTrips }) => coldTrips)),
    rates: rates.map((each) => each[n]!)
  }))
}

export const state: Suite = async (rounds) => {
  const calls: Array<Awaited<ReturnType<typeof measureCalls>>> = []
  const scales: Array<Awaited<ReturnType<typeof measureScale>>> = []
  for (const open of [sqlite, postgres]) {
    const databases = await open()
    try {
      for (const shape of shapes) calls.push(await measureCalls(databases, shape, rounds))
      scales.push(await measureScale(databases, rounds))
    } finally {
      await databases.close()
    }
  }
  const http = await requestRates(rounds)

  const [single, many] = [calls.filter(({ callers }) => callers === 1), calls.filter(({ callers }) => callers > 1)]
  const transfers = calls.flatMap(({ database, floor, transfers }) =>
    transfers ? [{ database, floor, transfers }] : []
  )
  const growth = (of: (store: (typeof scales)[number][number]) => number): Array<number> =>
    scales.map(([small, large]) => of(large!) / of(small!))
  const costs = (workload: (typeof workloads)[number]) => growth(({ rates }) => 1 / rates[workloads.indexOf(workload)]!)
  return {
    results: { calls, http, scales },
    targets: [
      atLeast(
        "64 callers",
        0.5,
        "× the floor",
        many.map(({ floor, state }) => state / floor)
      ),
      atLeast(
        "64 callers",
        50,
        "× persisted calls",
        many.map(({ persisted, state }) => state / persisted)
      ),
      atLeast(
        "One caller",
        0.7,
        "× the floor",
        single.map(({ floor, state }) => state / floor)
      ),
      atLeast(
        "64 callers over HTTP",
        3,
        "× a Durable Object",
        http.map(({ agent, durableObject }) => agent / durableObject)
      ),
      atLeast(
        "Transfers through the outbox",
        0.2,
        "× the floor",
        transfers.map(({ floor, transfers }) => transfers / floor)
      ),
      atMost(
        "Start-up with 1,000,000 keys",
        1.5,
        "× with 100,000",
        growth(({ startMillis }) => startMillis)
      ),
      atMost(
        "Heap with 1,000,000 keys",
        1.05,
        "× with 100,000",
        growth(({ heap }) => heap)
      ),
      atMost("Cost of a call with 1,000,000 keys", 1.5, "× with 100,000", [...costs("live"), ...costs("renew")]),
      atMost("Cost of a first call with 1,000,000 keys", 1.5, "× with 100,000", costs("cold")),
      atMost(
        "First calls to 64 cold keys",
        4,
        "round trips",
        scales.flat().map(({ coldTrips }) => coldTrips)
      )
    ],
    tables: [
      table(
        "Calls a second that change state",
        ["Database", "Callers × keys", "State", "Floor", "Persisted calls", "State / floor", "State / persisted"],
        calls.map(({ callers, database, floor, keys, persisted, state }) => [
          database,
          `${callers} × ${keys}`,
          ...[state, floor, persisted].map(figure),
          (state / floor).toFixed(2),
          figure(state / persisted)
        ])
      ),
      table(
        "Transfers a second between 64 keys",
        ["Database", "Transfers", "Transfers / floor"],
        transfers.map(({ database, floor, transfers }) => [database, figure(transfers), (transfers / floor).toFixed(2)])
      ),
      table(
        "Requests a second from 64 connections, on SQLite",
        ["Keys", "Agent", "Durable Object", "Agent / Durable Object"],
        http.map(({ agent, durableObject, keys }) => [
          ...[keys, agent, durableObject].map(figure),
          (agent / durableObject).toFixed(2)
        ])
      ),
      table(
        "Stored keys, each with a waiting reminder",
        [
          "Database",
          "Keys",
          "Start-up, ms",
          "Heap, MB",
          "Live keys, calls/s",
          "With a reminder",
          "Cold keys",
          "Round trips, 64 cold"
        ],
        scales
          .flat()
          .map(({ coldTrips, database, heap, keys, rates, startMillis }) => [
            database,
            ...[keys, startMillis, heap / 1e6, ...rates, coldTrips].map(figure)
          ])
      )
    ]
  }
}
