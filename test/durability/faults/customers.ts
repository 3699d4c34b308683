/** Callers who repeat each payment until it is acknowledged, and the audit of the accounts against what they were told. */
import { assert } from "@effect/vitest"
import { Array as Arr, Effect, Equal, Fiber, Schedule, type Types } from "effect"
import type { AgentError } from "effect-agents"
import { lapseClaims, until } from "../support.ts"
import { blank, type Book } from "./accounts.ts"
import { type Cluster, names } from "./cluster.ts"

export interface Payment {
  readonly id: string
  readonly account: string
  /** No two have the same. */
  readonly amount: number
  /** Absent for a deposit. */
  readonly to: string | undefined
  /** Why each try before the last failed. */
  readonly failures: Array<string>
}

const mayPass = ["Unreachable", "TaskUnavailable", "Closed"]

export const patiently = <A>(call: Effect.Effect<A, AgentError.AgentError>, failures: Array<string> = []) =>
  Effect.retry(call, {
    while: ({ reason }) => (failures.push(reason._tag), mayPass.includes(reason._tag)),
    schedule: Schedule.spaced(200)
  })

export const makeCustomers = ({ accounts, sql }: Cluster) => {
  const acknowledged = new Map<Payment, number | undefined>()
  let drafted = 0

  const draft = (account: string, to?: string): Payment => {
    drafted++
    return { id: `payment-${drafted}`, account, amount: drafted * 7919, to, failures: [] }
  }

  /** Gives the number of its entry. */
  const pay = Effect.fnUntraced(function* (payment: Payment) {
    const { account, amount, failures, id, to } = payment
    const { deposit, transfer } = accounts.get(account)
    const entry = yield* patiently(to === undefined ? deposit({ id, amount }) : transfer({ id, amount, to }), failures)
    acknowledged.set(payment, entry)
    return entry
  })

  /** A deposit that is only stored. */
  const send = Effect.fnUntraced(function* (payment: Payment) {
    const { account, amount, failures, id } = payment
    yield* patiently(accounts.get(account).deposit.send({ id, amount }), failures)
    if (!acknowledged.has(payment)) acknowledged.set(payment, undefined)
  })

  /** Runs `fault` while each account has a customer, and then lets their last payments end. */
  const during = Effect.fnUntraced(function* <E, R>(fault: Effect.Effect<unknown, E, R>) {
    let isOver = false
    const customer = Effect.fnUntraced(function* (account: string, n: number) {
      yield* Effect.sleep(n * 20)
      for (let turn = n; ; turn++) {
        if (turn % 4 === 0) yield* send(draft(account))
        else yield* pay(draft(account, names[(n + (turn % 4) * 7) % names.length]))
        yield* Effect.sleep(1500)
        if (isOver) return
      }
    })
    const customers = yield* Effect.forkScoped(Effect.forEach(names, customer, { concurrency: "unbounded" }))
    // A read of persisted calls that was cut after its commit has left them claimed, for ten minutes.
    yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(lapseClaims(sql)), "5 seconds")))
    yield* Effect.sleep(300)
    yield* fault
    isOver = true
    yield* Fiber.join(customers)
  })

  const expectedBooks = (): Record<string, typeof Book.Type> => {
    const books: Record<string, Types.DeepMutable<typeof Book.Type>> = {}
    const bookOf = (name: string) => (books[name] ??= structuredClone(blank))
    for (const { account, amount, to } of acknowledged.keys()) {
      const book = bookOf(account)
      book.entries++
      book.balance += to === undefined ? amount : -amount
      if (to === undefined) continue
      book.reminded += amount
      bookOf(to).received[account] = book.sent[to] = (book.sent[to] ?? 0) + 1
      bookOf(to).balance += amount
    }
    return books
  }

  const audit = Effect.gen(function* () {
    const waiting = sql`
      SELECT 1 FROM cluster_messages WHERE NOT processed UNION ALL SELECT 1 FROM effect_agents_messages LIMIT 1`
    const isSettled = Effect.match(waiting, { onFailure: () => false, onSuccess: (rows) => rows.length === 0 })
    yield* until("every stored call, send and reminder is done", isSettled)

    const expected = expectedBooks()
    const rows = yield* sql<{ key: string; value: string }>`SELECT key, value::text FROM effect_agents_values`
    const stored = rows.map(({ key, value }) => [JSON.parse(key), { ...JSON.parse(value), last: "" }])
    assert.deepEqual(Object.fromEntries(stored), expected)

    // An entry that was told to a caller and then taken back would be given out again.
    const told = Array.from(acknowledged).flatMap(([{ account }, entry]) => (entry ? `${account} ${entry}` : []))
    assert.equal(new Set(told).size, told.length)

    const agrees = (name: string) =>
      Effect.map(patiently(accounts.get(name).book()), (book) => Equal.equals({ ...book, last: "" }, expected[name]))
    const answers = Effect.forEach(Object.keys(expected), agrees, { concurrency: 10 })
    assert.isTrue(Arr.every(yield* answers, (isSo) => isSo))
  })

  return { acknowledged, audit, draft, during, pay, send }
}

export type Customers = ReturnType<typeof makeCustomers>
