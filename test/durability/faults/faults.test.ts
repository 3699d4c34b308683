/**
 * Real faults under load, on three runners and PostgreSQL. Each is aimed at a commit and asserts that it hit, and the
 * books are audited after it. Each kind runs once, or TEST_FAULTS says how many run in all.
 */
import { assert, describe, layer } from "@effect/vitest"
import { Array as Arr, Context, Effect, Fiber, Layer } from "effect"
import { reasonOf } from "../../cluster/fixture.ts"
import { lacksPostgres, onPostgres, until } from "../support.ts"
import { bookingOf } from "./accounts.ts"
import { type Cluster, hasSaid, names, threeRunners, untilSaid } from "./cluster.ts"
import { type Customers, makeCustomers, patiently, type Payment } from "./customers.ts"

if (lacksPostgres) console.warn("Skipping the tests that need PostgreSQL. Run them under scripts/with-postgres.sh.")

class Bank extends Context.Service<Bank, Cluster & Customers>()("Bank") {}

const storeFailed = "The store's database failed"

/** Makes a payment, and withholds the answer to its commit from its runner. No customer uses its account. */
const catchCommit = Effect.fnUntraced(function* (payment: Payment) {
  const { database, pay, whoSays } = yield* Bank
  const trapped = yield* database.trap(bookingOf(payment.id))
  const paying = yield* Effect.forkScoped(pay(payment))
  const connection = yield* trapped
  const runner = yield* whoSays(`Runs ${payment.id}.`)
  // A commit that had landed and was not recognised would be taken for a stale one.
  const entry = Effect.tap(Fiber.join(paying), () =>
    Effect.sync(() => assert.notEqual(payment.failures[0], "TaskUnavailable"))
  )
  return { connection, entry, runner, since: runner.lines.length }
})

const untilLanded = Effect.fnUntraced(function* ({ id }: Payment) {
  const { sql } = yield* Bank
  const found = sql`SELECT 1 FROM effect_agents_values WHERE value ->> 'last' = ${bookingOf(id)}`
  yield* until(
    "the commit has landed",
    Effect.map(found, (rows) => rows.length > 0)
  )
})

/** A runner dies between a persisted call's commit and its answer, with more calls behind it. */
const kill = Effect.fnUntraced(function* (account: string) {
  const { draft, pay, replace, runners, send, sql } = yield* Bank
  const [first, behind] = [draft(account), draft(account)]
  const { entry, runner } = yield* catchCommit(first)
  yield* untilLanded(first)
  yield* send(behind)
  yield* untilSaid(runner, `Runs ${behind.id}.`)
  assert.equal(yield* runner.kill, "SIGKILL")
  const key = JSON.stringify(account)
  assert.lengthOf(yield* sql`SELECT 1 FROM cluster_messages WHERE NOT processed AND entity_id = ${key}`, 2)

  // The others take its accounts. The first call gets its outcome without a run, and the second runs again.
  assert.deepEqual([yield* entry, yield* pay(behind)], [1, 2])
  const others = runners.filter((each) => each !== runner)
  assert.isFalse(others.some((each) => hasSaid(each, `Runs ${first.id}.`)))
  yield* replace(runner)
})

/** A runner is told to stop while a call waits for its commit. */
const terminate = Effect.fnUntraced(function* (account: string) {
  const { draft, replace } = yield* Bank
  const { connection, entry, runner } = yield* catchCommit(draft(account, names[0]))
  yield* runner.signal("SIGTERM")
  yield* untilSaid(runner, "Closes.")
  yield* connection.letGo
  assert.equal(yield* entry, 1)
  assert.equal(yield* runner.ended, 130)
  yield* replace(runner)
})

/** A runner stops just before a commit, and goes on once another has written the key. */
const freeze = Effect.fnUntraced(function* (account: string) {
  const { accounts, draft, pay, whoSays } = yield* Bank
  const client = accounts.get(account)
  const forging = yield* Effect.forkScoped(reasonOf(client.forgeAndFreeze({ to: names[0]! })))
  const runner = yield* whoSays(`Freezes in ${account}.`)
  const deposit = yield* Effect.forkScoped(pay(draft(account)))
  assert.equal((yield* Fiber.join(forging))._tag, "Unreachable")
  assert.equal(yield* Fiber.join(deposit), 1)
  assert.notEqual(yield* patiently(client.pid()), runner.pid)

  const since = runner.lines.length
  yield* runner.signal("SIGCONT")
  yield* untilSaid(runner, "The forgery ended", since)
  const ending = runner.lines.findLast((line) => line.includes("The forgery ended"))
  assert.include(ending, "another instance has written Account")
})

/** The database stops, as in a crash or in good order, before it has answered a commit. */
const restart = (mode: "immediate" | "fast") =>
  Effect.fnUntraced(function* (account: string) {
    const { database, draft } = yield* Bank
    const payment = draft(account, names[0])
    const { entry, runner, since } = yield* catchCommit(payment)
    yield* untilLanded(payment)
    yield* database.stop(mode)
    yield* untilSaid(runner, storeFailed, since)
    yield* database.start
    assert.equal(yield* entry, 1)
  })

/** The connection of a commit is cut: once it has landed, and then while it still runs, so that its retry meets it. */
const cut = Effect.fnUntraced(function* (account: string) {
  const { draft, sql } = yield* Bank
  const payment = draft(account, names[0])
  const landed = yield* catchCommit(payment)
  yield* untilLanded(payment)
  yield* landed.connection.cut
  yield* untilSaid(landed.runner, storeFailed, landed.since)
  assert.equal(yield* landed.entry, 1)

  const locker = yield* sql.reserve
  const run = (statement: string) => Effect.orDie(locker.executeUnprepared(statement, [], undefined))
  const lock = run(`SELECT FROM effect_agents_instances WHERE key = '"${account}"' FOR UPDATE`)
  const waiters = sql`SELECT 1 FROM pg_stat_activity WHERE wait_event IN ('transactionid', 'tuple')`
  const running = yield* Effect.gen(function* () {
    yield* Effect.andThen(run("BEGIN"), lock)
    const running = yield* catchCommit(draft(account, names[0]))
    const untilWaiting = (count: number) =>
      until(
        `${count} commits wait`,
        Effect.map(waiters, ({ length }) => length >= count)
      )
    yield* untilWaiting(1)
    yield* running.connection.cut
    yield* untilWaiting(2)
    return running
  }).pipe(Effect.ensuring(run("ROLLBACK")))
  assert.equal(yield* running.entry, 2)
})

const kinds = [
  { name: "a connection cut during a commit", fault: cut },
  { name: "SIGKILL", fault: kill },
  { name: "SIGTERM", fault: terminate },
  { name: "SIGSTOP past the locks' expiry, and SIGCONT", fault: freeze },
  { name: "a database that crashes and restarts", fault: restart("immediate") },
  { name: "a database that ends its connections and restarts", fault: restart("fast") }
]

const count = Number(process.env.TEST_FAULTS ?? kinds.length)
if (!Number.isInteger(count) || count < 1) throw new Error("TEST_FAULTS must be a positive integer")

const BankLive = Layer.effect(
  Bank,
  Effect.map(threeRunners, (cluster) => ({ ...cluster, ...makeCustomers(cluster) }))
)

describe.skipIf(lacksPostgres)(onPostgres("three runners"), () => {
  layer(BankLive, { excludeTestServices: true, timeout: 240_000 })("count each acknowledged payment once", (it) => {
    it.effect.each(Arr.makeBy(count, (n) => ({ ...kinds[n % kinds.length]!, n: n + 1 })))(
      "through fault $n: $name",
      ({ fault, n }) =>
        Effect.gen(function* () {
          const { audit, during, runners, spread } = yield* Bank
          const logs = () => runners.map(({ lines }) => lines.filter((line) => !line.includes("Runs ")).slice(-15))
          yield* during(Effect.andThen(fault(`victim-${n}`), spread)).pipe(
            Effect.andThen(audit),
            Effect.onError(() => Effect.sync(() => console.error(logs().flat().join("\n"))))
          )
        }),
      240_000
    )
  })
})
