import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Layer, Schedule, Schema, Scope, Stream } from "effect"
import { Agent, Method, State, Store, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"

const Count = State.make("Count", { schema: Schema.Int, initial: 0 })

class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make(),
  addOnce: Method.make({ payload: Schema.Int }).pipe(State.once({ key: String })),
  get: Method.make({ success: Schema.Int }),
  watch: Method.make({ success: Schema.Int, stream: true })
}) {}
class Counters extends Agent.keyed(Counter, Schema.String) {}

/** `before` runs in each `add`, before its write. */
const durable = (before: Effect.Effect<unknown, never, any> = Effect.void) =>
  Effect.map(State.open(Count), (count) => {
    const add = () => Effect.andThen(before, () => State.update(count, (n) => n + 1))
    return Counter.handlers({ add, addOnce: add, get: () => State.get(count), watch: () => State.changes(count) })
  })

const inMemory = () => {
  let count = 0
  const add = () => Effect.sync(() => void count++)
  return Counter.handlers({ add, addOnce: add, get: () => Effect.succeed(count), watch: () => Stream.never })
}

const onStore = (layer) => Effect.provide(Layer.provide(layer, Store.layerMemory))
const eventually = Effect.retry(Schedule.spaced("1 second"))
const expectCount = (counter, expected: () => number) =>
  Effect.flatMap(eventually(counter.get()), (count) =>
    count === expected() ? Effect.void : Effect.fail(`${count} and not ${expected()}`)
  )

const addThree = (counter) =>
  Effect.andThen(
    Effect.forEach([1, 2, 3], (id) => eventually(counter.addOnce(id))),
    expectCount(counter, () => 3)
  )

const all = ["crash", "storeFailure", "lostAck", "staleOwner"] as const
const explore = (program, ...faults: Array<AgentTest.StoreFault>) =>
  AgentTest.explore(program, { faults, runs: 25, seed: 1, patience: "1 minute" })

describe("a wrong program passes with no fault, and is caught by", () => {
  const wrong = {
    // Its state is a variable.
    crash: Counter.use(addThree).pipe(onStore(Counter.toLayer(Effect.sync(inMemory)))),
    // It takes a call that is `Unreachable` for done.
    storeFailure: Counter.use((counter) =>
      Effect.andThen(
        Effect.ignore(counter.add()),
        expectCount(counter, () => 1)
      )
    ).pipe(onStore(Counter.toLayer(durable()))),
    // It repeats a call that is not `State.once`.
    lostAck: Counter.use((counter) =>
      Effect.andThen(
        eventually(counter.add()),
        expectCount(counter, () => 1)
      )
    ).pipe(onStore(Counter.toLayer(durable()))),
    // Its handler acts on the world outside before it has committed.
    staleOwner: Effect.suspend(() => {
      let mails = 0
      return Counter.use((counter) =>
        Effect.andThen(
          eventually(counter.addOnce(1)),
          expectCount(counter, () => mails)
        )
      ).pipe(onStore(Counter.toLayer(durable(Effect.sync(() => mails++)))))
    })
  }

  it.effect.each(all)("%s, in a run that is shrunk to it and replays", (fault) =>
    Effect.gen(function* () {
      yield* AgentTest.explore(wrong[fault], { runs: 10, seed: 1 })
      const found = yield* Effect.flip(explore(wrong[fault], fault))
      expect(found.cause).toMatch(/^\d and not \d$/)
      expect(found.message.match(/fault: \w+/g)).toEqual([`fault: ${fault}`])
      expect(found.message).not.toContain("did not fail again")
      const again = yield* Effect.flip(AgentTest.explore(wrong[fault], { faults: [fault], runs: 1, seed: found.seed }))
      expect(again.message).toBe(found.message.replace(/run \d+/, "run 1"))
    })
  )
})

it.effect.each([
  ["one task", Counter.use(addThree).pipe(onStore(Counter.toLayer(durable(), { drain: "1 second" })))],
  [
    "fixed tasks",
    Counter.use(addThree).pipe(onStore(Counter.toLayer(Tasks.fixed([durable(), durable()]), { concurrency: 1 })))
  ],
  ["tasks on demand", Counter.use(addThree).pipe(onStore(Counter.toLayer(Tasks.dynamic(durable(), { max: 1 }))))],
  ["keys", Counters.use((counters) => addThree(counters.get("a"))).pipe(onStore(Counters.toLayer(() => durable())))]
])("a right program passes with them all, through the client that it holds: %s", ([, program]) =>
  explore(program, ...all)
)

describe("a crash", () => {
  it.effect("loses what the source of a key has made", () =>
    Effect.gen(function* () {
      const program = Counters.use((counters) => addThree(counters.get("a"))).pipe(onStore(Counters.toLayer(inMemory)))
      expect((yield* Effect.flip(explore(program, "crash"))).cause).toMatch(/and not 3/)
    })
  )

  it.effect("leaves alone an agent that has no store", () =>
    explore(
      Effect.flatMap(Counter.make(Effect.sync(inMemory)), (outside) =>
        Counter.use((inside) => Effect.all([addThree(inside), outside.add(), expectCount(outside, () => 1)])).pipe(
          onStore(Counter.toLayer(durable()))
        )
      ),
      "crash"
    )
  )

  it.effect.each(["plain", "keyed"])("lets no finalizer of a %s agent reach another agent", (kind) =>
    Effect.gen(function* () {
      const tried = new Set<string>()
      class Victim extends Agent.Service<Victim>()("Victim", { work: Method.make() }) {}
      class Victims extends Agent.keyed(Victim, Schema.String) {}
      const program = Effect.gen(function* () {
        const witness = (yield* Counters).get("witness")
        let isOver = false
        const tell = (who: string) =>
          Effect.suspend(() => (isOver ? Effect.void : (tried.add(who), Effect.orDie(Effect.delay(witness.add(), 5)))))
        const source = Effect.gen(function* () {
          yield* Effect.addFinalizer(() => tell("a builder's"))
          yield* Scope.addFinalizer(yield* Effect.scope, tell("a scope's"))
          yield* Effect.forkScoped(Effect.onInterrupt(Effect.never, () => tell("a fiber's")))
          return Victim.handlers({ work: () => Effect.onInterrupt(Effect.sleep(1), () => tell("a handler's")) })
        })
        const victim = kind === "plain" ? yield* Victim.make(source) : (yield* Victims.make(() => source)).get("a")
        yield* Effect.replicateEffect(eventually(victim.work()), 3)
        yield* Effect.sleep("1 minute")
        yield* expectCount(witness, () => 0)
        isOver = true
      })
      const layer = Layer.provideMerge(
        Counters.toLayer(() => durable()),
        Store.layerMemory
      )
      yield* explore(Effect.provide(Effect.scoped(program), layer), "crash")
      expect([...tried].toSorted()).toEqual(["a builder's", "a fiber's", "a handler's", "a scope's"])
    })
  )

  it.effect("fails calls and streams as Unreachable, and builds a plain agent again with no call", () =>
    Effect.gen(function* () {
      const reasons = new Set<string>()
      const program = Effect.suspend(() => {
        let open = 0
        const counted = Effect.acquireRelease(
          Effect.sync(() => open++),
          () => Effect.sync(() => open--)
        )
        const note = (what: string) =>
          Effect.catch((error: any) => Effect.sync(() => reasons.add(`${what} ${error.reason._tag}`)))
        return Effect.gen(function* () {
          const counter = yield* Counter
          yield* Effect.forkScoped(note("stream")(Stream.runDrain(counter.watch())))
          yield* Effect.replicateEffect(note("call")(counter.add()), 3)
          yield* Effect.repeat(
            Effect.map(Effect.sleep(1), () => open),
            { until: (count) => count === 1, times: 10 }
          ).pipe(Effect.filterOrFail((count) => count === 1))
        }).pipe(Effect.scoped, onStore(Counter.toLayer(Effect.andThen(counted, durable()))))
      })
      yield* explore(program, "crash")
      expect([...reasons].toSorted()).toEqual(["call Unreachable", "stream Unreachable"])
    })
  )

  it.effect("does not reopen an agent that was closed while it was down", () =>
    explore(
      Effect.gen(function* () {
        let open = 0
        const slow = Effect.acquireRelease(
          Effect.sync(() => open++),
          () => Effect.map(Effect.sleep(10), () => open--)
        )
        const use = Counter.use((counter) => Effect.ignore(counter.add()))
        yield* Effect.provide(use, Counter.toLayer(Effect.andThen(slow, durable())))
        yield* Effect.sleep(100)
        if (open !== 0) yield* Effect.fail("a task is open")
      }).pipe(Effect.provide(Store.layerMemory)),
      "crash"
    )
  )
})

it.effect("a wait for the store is not taken for real I/O", () =>
  Effect.gen(function* () {
    const watch = Counter.use((counter) => Stream.runDrain(counter.watch())).pipe(onStore(Counter.toLayer(durable())))
    const { message } = yield* Effect.flip(AgentTest.explore(watch, { patience: 0, seed: 1 }))
    expect(message).toContain("waits for a change of the state Count of Counter")
  })
)

it.effect("the faults of a store refuse a program that builds none", () =>
  Effect.gen(function* () {
    for (const program of [Effect.void, Effect.fail("late")]) {
      const exit = yield* Effect.exit(Effect.provide(explore(program, "lostAck"), Store.layerMemory))
      expect(Exit.isFailure(exit) && String(Cause.squash(exit.cause))).toContain('"lostAck" needs Store.layerMemory')
    }
  })
)

it.effect("`faults: true` is the faults of calls only", () =>
  AgentTest.explore(
    Effect.suspend(() => {
      let builds = 0
      return Counter.use((counter) => Effect.replicateEffect(Effect.exit(counter.add()), 3)).pipe(
        onStore(Counter.toLayer(Effect.suspend(() => (builds++, durable())))),
        Effect.map(() => expect(builds).toBe(1))
      )
    }),
    { faults: true, runs: 20, seed: 1 }
  )
)

it.effect("a model check allows for the faults of a store, and finds state that is not stored", () =>
  Effect.gen(function* () {
    const model = { initial: 0, methods: { add: (n) => ({ state: n + 1 }), get: (n) => ({ reply: n }) } }
    const check = (source) =>
      AgentTest.checkLinearizable(Counters, Layer.provide(Counters.toLayer(source), Store.layerMemory), model, {
        faults: all,
        maxCalls: 8,
        runs: 20,
        seed: 1
      })
    yield* check(() => durable())
    expect((yield* Effect.flip(check(inMemory))).message).toContain("fault: crash")
  })
)
