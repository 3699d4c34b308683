/** The test kit, turned on the store. `STORE_RUNS=20000` makes a long search, and `STORE_SEED` makes other runs. */
import { expect, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Random, Schedule, Schema, Stream } from "effect"
import { Agent, AgentError, Call, Method, Outbox, Reminder, State, Store } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"
import { makeMemoryStorage } from "../../src/internal/durable/memoryStorage.ts"
import { settingsOf } from "../../src/internal/durable/settings.ts"
import type { Storage } from "../../src/internal/durable/storage.ts"
import { StoreMaker } from "../../src/internal/durable/storeMaker.ts"
import { InjectedDefect } from "../../src/testing/internal/faults.ts"

const runs = Number(process.env.STORE_RUNS ?? 20)
const seed = process.env.STORE_SEED ?? 1

type Pick = <const T>(...items: ReadonlyArray<T>) => T

/** Every change is a line of its instance's log, so all that is ever seen must be the start of the last log. */
const Lines = Schema.Array(Schema.String)
const Log = State.make("Log", { schema: Lines, initial: [] })
const Balance = State.make("Balance", { schema: Schema.Int, initial: 100 })

const Transfer = { id: Schema.String, to: Schema.String, amount: Schema.Int }

class Account extends Agent.Service<Account>()("Account", {
  transfer: Method.make({ payload: Transfer, success: Lines, error: Lines }).pipe(State.once({ key: ({ id }) => id })),
  deposit: Method.make({ payload: { ...Transfer, from: Schema.String } }),
  note: Method.make({ payload: Schema.String, success: Lines }),
  remind: Method.make({ payload: Schema.String }),
  follow: Method.make({ payload: Schema.String }),
  tick: Method.make(),
  read: Method.make({ success: Lines }),
  watch: Method.make({ success: Lines, stream: true })
}) {}
class Accounts extends Agent.keyed(Account, Schema.String) {}

class Audit extends Agent.Service<Audit>()("Audit", { note: Method.make({ payload: Schema.String }) }) {}

const keys = ["a", "b", "c"]

const append = (log: State.State<ReadonlyArray<string>>, line: string) =>
  State.updateAndGet(log, (lines) => [...lines, line])

const die = Effect.flatMap(Call.current, (call) => Effect.die(new InjectedDefect(call as never)))

const bank = (pick: Pick) => {
  const pause = () => pick(Effect.void, Effect.void, Effect.yieldNow, Effect.sleep(2))
  const perhapsRelease = () => pick(Effect.void, Effect.void, Effect.andThen(Call.release, pause()))
  const accounts = Accounts.toLayer(
    Effect.fnUntraced(function* (key) {
      const [self, all, audit] = [yield* Account, yield* Accounts, yield* Audit]
      const [log, balance] = [yield* State.open(Log), yield* State.open(Balance)]
      if (key === "a" && (yield* State.get(log)).length === 0) {
        yield* append(log, "opened")
        yield* Reminder.set("tick", self.tick, undefined, { every: 3 })
      }
      return Account.handlers({
        transfer: Effect.fnUntraced(function* ({ amount, id, to }) {
          const before = yield* State.get(log)
          const left = yield* State.updateAndGet(balance, (now) => now - amount)
          yield* Outbox.send(all.get(to).deposit, { amount, from: key, id, to })
          yield* Outbox.send(audit.note, `${key} ${id}`)
          yield* Reminder.set(id, self.remind, id, { after: pick(0, 1, 5, 60_000) })
          yield* pause()
          return left < 0 ? yield* Effect.fail(before) : yield* append(log, `sent ${to} ${id}`)
        }),
        deposit: Effect.fnUntraced(function* ({ amount, from, id }) {
          yield* State.update(balance, (now) => now + amount)
          yield* pick(pause(), pause(), pause(), pause(), die)
          yield* append(log, `got ${from} ${id}`)
          yield* perhapsRelease()
        }),
        note: Effect.fnUntraced(function* (id) {
          yield* Reminder.set("follow", self.follow, id, { after: pick(0, 1, 3) })
          yield* pause()
          return yield* Effect.tap(append(log, `noted ${id}`), perhapsRelease)
        }),
        follow: (id) => Effect.asVoid(append(log, `followed ${id}`)),
        remind: (id) => Effect.andThen(append(log, `reminded ${id}`), perhapsRelease),
        tick: Effect.fnUntraced(function* () {
          if (after("tick", yield* append(log, "tick once")).length === 3) yield* Reminder.cancel("tick")
        }),
        read: () => State.get(log),
        watch: () => State.changes(log)
      })
    }),
    {
      idleTimeout: pick(undefined, 1, 4),
      maxLive: pick(undefined, undefined, 1),
      restart: pick(undefined, Schedule.forever)
    }
  )
  const audit = Audit.toLayer(
    Effect.map(State.open(Log), (log) => Audit.handlers({ note: (line) => Effect.asVoid(append(log, line)) }))
  )
  return Layer.provide(accounts, audit)
}

/** The rest of each line that starts with these words. */
const after = (words: string, lines: ReadonlyArray<string>) =>
  lines.flatMap((line) => (line.startsWith(`${words} `) ? line.slice(words.length + 1) : []))

const stored = (storage: Storage, agent: string, key: string, name: string) =>
  Effect.map(storage.load([{ agent, key }]), ([row]) => row!.values.find((value) => value.name === name)?.json)

const untilDelivered = Effect.fnUntraced(function* (storage: Storage) {
  for (let pause = 10; (yield* storage.nextDue(["Account", "Audit"], -1)) !== undefined; pause *= 2) {
    if (pause > 86_400_000) {
      const due = yield* storage.due(["Account", "Audit"], { due: 0, id: "" }, Infinity, 1)
      assert.fail(`a message is never delivered: ${JSON.stringify(yield* storage.messages([due[0]!.id]))}`)
    }
    yield* Effect.sleep(pause)
  }
})

/** With two processes, both run every key, as when two deploys overlap. */
const program = (processes: number, reached: Set<string>) =>
  Effect.gen(function* () {
    const random = yield* Random.Random
    const pick: Pick = (...items) => items[Math.floor(random.nextDoubleUnsafe() * items.length)]!
    const storage = makeMemoryStorage()
    const settings = settingsOf("", { pollInterval: processes === 1 ? Infinity : "1 minute" })
    const store = Layer.effect(
      Store.Store,
      StoreMaker.use((make) => make(storage, settings))
    )
    const boot = Effect.suspend(() => Layer.build(Layer.fresh(Layer.provide(bank(pick), store))))
    const services = (yield* Effect.replicateEffect(boot, processes)).map((context) => Context.get(context, Accounts))

    const logOf = (agent: string, key: string) =>
      Effect.map(stored(storage, agent, key, "Log"), (json): Array<string> => JSON.parse(json ?? "[]"))
    const seen: Array<{ key: string; lines: ReadonlyArray<string>; wasDurable: boolean }> = []
    const unapplied: Array<string> = []
    const act = (id: string) => {
      const key = pick(...keys)
      const account = () => pick(...services).get(key)
      const see = (lines: ReadonlyArray<string>) =>
        Effect.map(logOf("Account", `"${key}"`), (log) => {
          seen.push({ key, lines, wasDurable: lines.length <= log.length })
        })
      const payload = { id, to: pick(...keys), amount: pick(10, 30, 80) }
      const transfer = Effect.suspend(() => account().transfer(payload)).pipe(
        Effect.tapError((error) => Effect.sync(() => AgentError.isAgentError(error) && reached.add(error.reason._tag))),
        Effect.retry({ while: AgentError.isAgentError, schedule: Schedule.spaced(pick(0, 1, 20_000)), times: 6 }),
        Effect.tap((lines) => Effect.sync(() => assert.equal(lines.at(-1), `sent ${payload.to} ${id}`))),
        Effect.catchIf(Array.isArray, Effect.succeed),
        Effect.flatMap(see)
      )
      const note = Effect.tapError(account().note(id), ({ reason }) =>
        Effect.sync(() => reason._tag === "TaskUnavailable" && unapplied.push(`noted ${id}`))
      )
      return pick<Effect.Effect<unknown, unknown>>(
        transfer,
        transfer,
        Effect.all([transfer, transfer], { concurrency: 2 }),
        Effect.flatMap(note, see),
        Effect.flatMap(Effect.andThen(note, account().note(`${id}+`)), see),
        Effect.flatMap(account().read(), see),
        Effect.forkScoped(
          Effect.ignore(
            Stream.runForEach(account().watch(), (lines) =>
              Effect.andThen(see(lines), pick(Effect.yieldNow, Effect.sleep(1)))
            )
          )
        )
      )
    }
    const caller = (name: string) =>
      Effect.forEach([1, 2, 3], (n) => Effect.exit(Effect.delay(act(`${name}${n}`), pick(0, 0, 1, 3))))
    const callers = yield* Effect.forEach(["x", "y"], (name) => Effect.forkChild(caller(name)))
    for (const exit of (yield* Fiber.joinAll(callers)).flat()) {
      const defects = exit._tag === "Failure" ? exit.cause.reasons.filter((each) => each._tag === "Die") : []
      for (const { defect } of defects) if (defect instanceof assert.AssertionError || isStray(defect)) throw defect
    }
    yield* Effect.sleep("2 minutes")
    yield* untilDelivered(storage)

    const logs = new Map(
      yield* Effect.forEach(keys, (key) => Effect.map(logOf("Account", `"${key}"`), (log) => [key, log] as const))
    )
    const audited = yield* logOf("Audit", "")
    for (const { key, lines, wasDurable } of seen) {
      assert.ok(wasDurable, "something was seen before it was durable")
      assert.deepEqual(logs.get(key)!.slice(0, lines.length), lines, "what was seen or acknowledged is taken back")
    }
    for (const log of logs.values()) {
      const lines = log.filter((line) => line !== "tick once")
      assert.deepEqual(lines, [...new Set(lines)], "something took effect twice")
      assert.ok(!log.some((line) => unapplied.includes(line)), "a call that failed as not applied was applied")
      log.forEach((line, i) => {
        if (!line.startsWith("followed")) return
        assert.equal(line, `followed ${after("noted", log.slice(0, i)).at(-1)}`, "a reminder that was replaced came")
      })
    }
    // Nothing is lost, but the checks below need every message to have arrived.
    if ((yield* storage.setAside("", 1)).length > 0) return void reached.add("set aside")

    for (const [key, log] of logs) {
      const sent = after("sent", log).map((line) => line.split(" ")[1])
      for (const to of keys) assert.deepEqual(after(`got ${key}`, logs.get(to)!), after(`sent ${to}`, log), "sends")
      assert.deepEqual(after(key, audited), sent, "sends to a plain agent")
      assert.deepEqual(after("reminded", log).toSorted(), sent.toSorted(), "reminders")
      assert.equal(after("followed", log).at(-1), after("noted", log).at(-1), "a reminder that replaced another")
      assert.equal(after("tick", log).length, log.includes("opened") ? 3 : 0, "ticks")
      if (sent.length > 1) reached.add("several sends")
    }
    const balances = yield* Effect.forEach(keys, (key) => stored(storage, "Account", `"${key}"`, "Balance"))
    assert.equal(
      balances.reduce((sum, json) => sum + Number(json ?? 100), 0),
      300,
      "money"
    )
  })

/** Beside an injected defect, Effect makes the errors of a fan-out's other fibers defects too. */
const isStray = (defect: unknown) => !(defect instanceof InjectedDefect) && !AgentError.isAgentError(defect)

const ofStores = ["crash", "storeFailure", "lostAck", "staleOwner"] as const

it.effect.each([
  { processes: 1, faults: ["crash"], reaches: ["Unreachable"] },
  { processes: 1, faults: ofStores, reaches: ["Unreachable", "TaskUnavailable"] },
  { processes: 2, faults: ofStores, reaches: ["Unreachable", "TaskUnavailable"] },
  { processes: 1, faults: [...ofStores, "cancel", "abandon", "expire", "defect"], reaches: ["Cancelled"] }
] as const)(
  "money is conserved, nothing seen is taken back, and messages take effect once and in order: $processes, $faults",
  ({ faults, processes, reaches }) =>
    Effect.gen(function* () {
      const reached = new Set<string>()
      yield* AgentTest.explore(program(processes, reached), { runs, seed, faults })
      expect([...reached]).toEqual(expect.arrayContaining([...reaches, "several sends"]))
    }),
  { timeout: 60_000 + 500 * runs }
)
