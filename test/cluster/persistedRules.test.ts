/** The call model's rules, for calls that come out of storage, between two runners on sockets. */
import { assert, it } from "@effect/vitest"
import { Context, Deferred, Effect, Exit, Layer, Logger, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, ShardingConfig } from "effect/cluster"
import { eventually, freePort, reasonOf, socketCluster } from "./fixture.ts"

const persisted = AgentCluster.persisted

class Desk extends Agent.Service<Desk>()("Desk", {
  where: Method.make({ success: Schema.Int }),
  work: Method.make({ payload: Schema.String }).pipe(persisted()),
  audit: Method.make({ barrier: "isolated" }).pipe(persisted()),
  crash: Method.make({ payload: Schema.Literals(["defect", "interrupt", "throw"]) }).pipe(persisted()),
  pass: Method.make({ payload: Schema.Array(Schema.String) }).pipe(persisted()),
  /** Waits for that key's `once`. */
  ask: Method.make({ payload: Schema.String }),
  once: Method.make().pipe(persisted({ key: () => "same" })),
  /** As `pass`, but a call that comes back to a key is a repeat of the one that waits for it. */
  circle: Method.make({ payload: Schema.Array(Schema.String) }).pipe(persisted({ key: () => "same" }))
}) {}

class Desks extends Agent.keyed(Desk, Schema.String) {}

const twoRunners = Effect.fnUntraced(function* (options?: AgentCluster.Options) {
  const log: Array<string> = []
  const gate = yield* Deferred.make<void>()
  const note = (line: string) => Effect.sync(() => void log.push(line))
  const ports = [yield* freePort, yield* freePort]
  const storage = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
  const [desks] = yield* Effect.forEach(ports, (port) => {
    const source = Effect.map(Desks, (desks) =>
      Desk.handlers({
        where: () => Effect.succeed(port),
        work: (name) =>
          Effect.all([note(`${name} starts`), Deferred.await(gate), note(`${name} ends`)], { discard: true }),
        audit: () => Effect.all([note("audit starts"), Effect.yieldNow, note("audit ends")], { discard: true }),
        crash: (how) => {
          log.push(how)
          if (how === "throw") throw new Error("boom")
          return how === "defect" ? Effect.die("boom") : Effect.interrupt
        },
        pass: ([next, ...rest]) => (next === undefined ? Effect.void : desks.get(next).pass(rest)),
        ask: (key) => Effect.andThen(note("asks"), desks.get(key).once()),
        once: () => Effect.andThen(note("once"), Deferred.await(gate)),
        circle: ([next, ...rest]) => (next === undefined ? Effect.void : desks.get(next).circle(rest))
      })
    )
    const runner = AgentCluster.layer(Desks, () => source, options).pipe(
      Layer.provide([socketCluster(port, ports, Layer.succeedContext(storage)), Logger.layer([])])
    )
    return Effect.map(Layer.build(Layer.fresh(runner)), Context.get(Desks))
  })
  const keys = Array.from({ length: 60 }, (_, n) => `k${n}`)
  const places = yield* Effect.forEach(keys, (key) => desks.get(key).where(), { concurrency: 60 })
  const [near, far] = ports.map((port) => keys[places.indexOf(port)])
  const until = (line: string) => eventually(Effect.sync(() => log.includes(line)))
  return { desks, far, log, near, open: Deferred.succeed(gate, undefined), until }
})

it.live("a barrier and the order hold among stored calls that overflow the mailbox", () =>
  Effect.gen(function* () {
    const { desks, far, log, open, until } = yield* twoRunners({
      concurrency: 3,
      capacity: { accepted: 4, pending: 0 }
    })
    const desk = desks.get(far)
    yield* Effect.all([desk.work.send("a"), desk.work.send("b"), desk.audit.send()])
    for (const name of "cdefg") yield* desk.work.send(name)
    assert.equal((yield* reasonOf(desk.where()))._tag, "CapacityExceeded")
    assert.deepEqual(log, ["a starts", "b starts"])
    yield* Effect.andThen(open, until("g ends"))
    assert.deepEqual(log.slice(2, 6), ["a ends", "b ends", "audit starts", "audit ends"])
    assert.equal(log.flatMap((line) => line.match(/^(.) starts/)?.[1] ?? []).join(""), "abcdefg")
  })
)

it.live("a defect ends its own stored call, and no call runs again", () =>
  Effect.gen(function* () {
    const { desks, far, log, open } = yield* twoRunners({ concurrency: 2 })
    const desk = desks.get(far)
    const running = yield* desk.work.fork("a")
    for (const how of ["defect", "throw", "interrupt"] as const)
      assert.isTrue(Exit.isFailure(yield* Effect.exit(desk.crash(how))))
    yield* Effect.all([open, Call.join(running), desk.audit()])
    assert.deepEqual(log, ["a starts", "defect", "throw", "interrupt", "a ends", "audit starts", "audit ends"])
  })
)

it.live("a cycle of stored calls is a Deadlock", () =>
  Effect.gen(function* () {
    const { desks, far, near } = yield* twoRunners()
    assert.deepEqual((yield* reasonOf(desks.get(near).pass([far, near]))).cycle, Array(3).fill("Desk.pass"))
    assert.equal((yield* reasonOf(desks.get(far).pass([far])))._tag, "Deadlock")
  })
)

it.live("a repeat of a call that waits for it is a Deadlock", () =>
  Effect.gen(function* () {
    const { desks, far, near } = yield* twoRunners()
    assert.deepEqual((yield* reasonOf(desks.get(near).circle([far, near]))).cycle, Array(2).fill("Desk.circle"))
    assert.equal((yield* reasonOf(desks.get("alone").circle(["alone"])))._tag, "Deadlock")
  })
)

it.live("handlers that wait for one stored call, with no cycle, all get its outcome", () =>
  Effect.gen(function* () {
    const { desks, far, log, open, until } = yield* twoRunners()
    const calls = yield* Effect.forEach(["x", "y", "z"], (key) => desks.get(key).ask.fork(far))
    yield* until("once")
    yield* eventually(Effect.sync(() => log.length === 4))
    yield* desks.get(far).where.send()
    yield* Effect.andThen(
      open,
      Effect.forEach(calls, (call) => Call.join(call))
    )
    yield* desks.get("x").ask(far)
    assert.deepEqual(log.toSorted(), ["asks", "asks", "asks", "asks", "once"])
  })
)
