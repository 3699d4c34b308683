import { assert, describe, it } from "@effect/vitest"
import { Array as Arr, Effect, Fiber } from "effect"
import { reasonOf } from "../cluster/fixture.ts"
import { heldBy, names, threeRunners } from "./runners.ts"
import { lacksPostgres, lapseClaims, runBank, until } from "./support.ts"

if (lacksPostgres) console.warn("Skipping the tests that need PostgreSQL. Run them under scripts/with-postgres.sh.")

/** No two have the same amount. */
const deposits = Arr.makeBy(1000, (n) => ({ id: `deposit-${n}`, name: names[n % names.length]!, amount: n + 1 }))

const totals = (some: ReadonlyArray<(typeof deposits)[number]>) =>
  names.map((name) => some.reduce((sum, each) => sum + (each.name === name ? each.amount : 0), 0))

describe.skipIf(lacksPostgres)("three runners on PostgreSQL", { timeout: 240_000 }, () => {
  it.live("each of 1,000 acknowledged deposits counts once, though a runner is killed", () =>
    Effect.gen(function* () {
      const { accounts, balances, busiest, runners, settled, spreadOver, sql, startRunner } = yield* threeRunners
      const acknowledged: Array<(typeof deposits)[number]> = []
      const send = (from: number, to: number) =>
        Effect.forEach(
          deposits.slice(from, to),
          (each) => {
            const sent = accounts.get(each.name).deposit.send({ id: each.id, amount: each.amount })
            return Effect.map(sent, () => acknowledged.push(each))
          },
          { concurrency: 10 }
        )
      const unanswered = (held: ReadonlyArray<string>) =>
        Effect.map(
          sql<{ posted: number; waiting: number }>`
            SELECT count(delivery_id)::int AS posted, (count(*) - count(delivery_id))::int AS waiting
            FROM cluster_messages LEFT JOIN bank_entries ON delivery_id = payload::json ->> 'id'
            WHERE NOT processed AND ${sql.in(
              "entity_id",
              held.map((name) => JSON.stringify(name))
            )}`,
          ([counts]) => counts!
        )
      yield* send(0, 400)

      // While no answer can be saved, the victim is sure to die between a deposit's commit and its answer.
      const victim = busiest()
      const waiter = yield* Effect.gen(function* () {
        const locker = yield* sql.reserve
        const run = (statement: string) => Effect.orDie(locker.executeUnprepared(statement, [], undefined))
        yield* Effect.acquireRelease(run("BEGIN"), () => run("ROLLBACK"))
        yield* run("LOCK TABLE cluster_replies IN SHARE MODE")
        yield* send(400, 600)
        const held = heldBy(victim)
        assert.isNotEmpty(held, victim.lines.join("\n"))
        yield* until(
          "a deposit is posted",
          Effect.map(unanswered(held), ({ posted }) => posted > 0)
        )
        const { amount, id, name } = deposits.slice(400).findLast((each, n) => n < 200 && each.name === held[0])!
        const waiter = yield* Effect.forkChild(accounts.get(name).deposit({ id, amount }), { startImmediately: true })
        assert.equal(yield* victim.kill, "SIGKILL")
        const { posted, waiting } = yield* unanswered(held)
        assert.isAbove(posted, 0)
        assert.isAbove(waiting, 0)
        return { fiber: waiter, id, name }
      }).pipe(Effect.scoped)

      yield* send(600, 800)
      // The others take its accounts, and a caller who was waiting gets the answer from one of them.
      const answer = yield* Fiber.join(waiter.fiber)
      const restarting = yield* Effect.forkChild(startRunner(victim.port))
      yield* send(800, 900)
      const restarted = yield* Fiber.join(restarting)
      yield* send(900, 1000)
      yield* spreadOver([restarted, ...runners.filter((each) => each !== victim)])
      yield* settled

      assert.lengthOf(acknowledged, 1000)
      assert.deepEqual(yield* balances, totals(acknowledged))
      const entries = yield* sql<{ account: string; amount: number; balance: number }>`
        SELECT account, amount::int, balance::int FROM bank_entries ORDER BY amount`
      assert.deepEqual(
        entries.map(({ account, amount }) => [account, amount]),
        deposits.map(({ amount, name }) => [name, amount])
      )
      assert.equal(answer, entries[deposits.findIndex(({ id }) => id === waiter.id)]!.balance)
    })
  )

  it.live("transfers keep the total through lost connections and a runner's shutdown", () =>
    Effect.gen(function* () {
      const { accounts, balances, busiest, settled, sql, url } = yield* threeRunners
      yield* Effect.forEach(names, (name) => accounts.get(name).deposit({ id: "first", amount: 1000 }), {
        concurrency: 10
      })
      // Each account pays its own number to the next. A send that fails is made again under the same id.
      const round = (id: string) =>
        Effect.forEach(
          names,
          (name, n) =>
            Effect.retry(accounts.get(name).transfer.send({ id, to: names[(n + 1) % 50]!, amount: n + 1 }), {
              times: 20
            }),
          { concurrency: 10 }
        )
      yield* Effect.forEach(["a", "b"], round)
      yield* sql`
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()`
      yield* Effect.forEach(["c", "d"], round)
      const leaver = busiest()
      yield* leaver.signal("SIGTERM")
      yield* round("e")
      assert.equal(yield* leaver.ended, 130)
      // A read that was cut after its commit has left its calls claimed.
      yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(lapseClaims(sql)), "5 seconds")))
      yield* Effect.retry(settled, { times: 10 })
      assert.deepEqual(yield* Effect.retry(balances, { times: 10 }), [1245, ...Arr.replicate(995, 49)])
      assert.deepEqual(yield* runBank("balance", "account-0", "--database", url), { status: 0, output: "1245" })
    })
  )

  it.live("a runner that stops answering makes a call Unreachable, and a stored one goes to the next", () =>
    Effect.gen(function* () {
      const { accounts, busiest } = yield* threeRunners
      const frozen = busiest()
      const account = accounts.get(heldBy(frozen)[0]!)
      yield* account.balance()
      yield* frozen.signal("SIGSTOP")
      const deposit = yield* Effect.forkChild(account.deposit({ id: "patient", amount: 5 }))
      assert.equal((yield* reasonOf(account.balance()))._tag, "Unreachable")
      yield* frozen.kill
      assert.equal(yield* Fiber.join(deposit), 5)
    })
  )
})
