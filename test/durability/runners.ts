/** The bank example as three runner processes on one PostgreSQL database, and a client of theirs. */
import { Context, Effect, Layer, Logger, Redacted } from "effect"
import { Accounts } from "../../examples/bank/Account.ts"
import { asClient } from "../../examples/bank/places.ts"
import { freePort } from "../cluster/fixture.ts"
import { bank, freshDatabase, type Process, quickTimers, start, until } from "./support.ts"

export const names = Array.from({ length: 50 }, (_, n) => `account-${n}`)

/** The accounts that are open in a runner, by its log. */
export const heldBy = ({ lines }: Process): Array<string> =>
  names.filter((name) => lines.findLast((line) => line.endsWith(` ${name}`))?.endsWith(`Opened ${name}`))

export const threeRunners = Effect.gen(function* () {
  const { sql, url } = yield* freshDatabase
  const startRunner = Effect.fnUntraced(function* (port: number) {
    const runner = yield* start(bank, ["runner", "--port", String(port)], { ...quickTimers, BANK_DATABASE_URL: url })
    const died = Effect.flatMap(runner.ended, () => Effect.die(new Error(runner.lines.join("\n"))))
    const listens = Effect.sync(() => runner.lines.some((line) => line.startsWith("A runner is at 127.0.0.1:")))
    yield* Effect.raceFirst(until("a runner listens", listens), died)
    return { ...runner, port }
  })
  const runners = yield* Effect.replicateEffect(Effect.flatMap(freePort, startRunner), 3, { concurrency: 3 })
  const timers = { refreshAssignmentsInterval: 250 }
  const client = Layer.provide(asClient(Redacted.make(url), timers), Logger.layer([]))
  const accounts = Context.get(yield* Layer.build(client), Accounts)

  const balances = Effect.forEach(names, (name) => accounts.get(name).balance(), { concurrency: 10 })
  /** Waits until each account is open in one of `among`, and each of them has some. */
  const spreadOver = (among: ReadonlyArray<Process>) =>
    until(
      "the accounts are spread",
      Effect.map(Effect.ignore(balances), () => {
        const held = among.map(heldBy)
        return held.every((some) => some.length > 0) && held.flat().length === names.length
      })
    )
  yield* spreadOver(runners)
  const answered = sql`SELECT 1 FROM cluster_messages WHERE NOT processed LIMIT 1`
  const settled = until(
    "every stored call is answered",
    Effect.map(answered, (rows) => rows.length === 0)
  )
  const busiest = () => runners.toSorted((a, b) => heldBy(b).length - heldBy(a).length)[0]!
  return { accounts, balances, busiest, runners, settled, spreadOver, sql, startRunner, url }
})
