/** Durable state on two runners with real sockets, each with its own store on one storage. */
import { assert, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Schema, Stream } from "effect"
import { Agent, Call, Method, Outbox } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { EntityId, MessageStorage, Sharding, ShardingConfig } from "effect/cluster"
import type { Options } from "../../src/internal/durable/settings.ts"
import { launch, makeDatabase, makePads, Pads } from "./durable.ts"
import { eventually, freePort, loggingTo, reasonOf, socketCluster } from "./fixture.ts"

const keys = Array.from({ length: 24 }, (_, i) => `k${i}`)

/** The runner "first" holds every key until "second" joins. */
const makeCluster = Effect.fnUntraced(function* (options?: Options) {
  const database = makeDatabase()
  const { log, proceed, sourceOn } = makePads()
  const messages = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
  const members: Array<number> = []
  const locks = new Map<number, number>()
  const around = (port?: number) =>
    Layer.provideMerge([
      socketCluster(port, members, Layer.succeedContext(messages), 100, { locks }),
      database.store(options),
      loggingTo([])
    ])
  const join = Effect.fnUntraced(function* (name: string) {
    const port = yield* freePort
    members.push(port)
    const { context, service, stop } = yield* launch(Pads, AgentCluster.layer(Pads, sourceOn(name)).pipe(around(port)))
    const sharding = Context.get(context, Sharding.Sharding)
    const holds = (key: string) =>
      sharding.hasShardId(sharding.getShardId(EntityId.make(JSON.stringify(key)), "default"))
    return { holds, pads: service, leave: Effect.map(stop, () => members.splice(members.indexOf(port), 1)) }
  })
  const first = yield* join("first")
  const { pads } = first
  yield* eventually(Effect.sync(() => keys.every(first.holds)))
  /** Once the first has begun to give them up. */
  const movedKeys = Effect.map(eventually(Effect.sync(() => !keys.every(first.holds))), () =>
    keys.filter((key) => !first.holds(key))
  )
  const untilLogged = (line: string) => eventually(Effect.sync(() => log.includes(line)))
  return { around, database, join, log, movedKeys, pads, proceed, untilLogged }
})

const each = <A, E>(run: (key: string) => Effect.Effect<A, E>) =>
  Effect.forEach(keys, run, { concurrency: "unbounded" })

it.live("state goes with a key that moves, and comes back with it", () =>
  Effect.gen(function* () {
    const { join, movedKeys, pads } = yield* makeCluster()
    yield* each((key) => pads.get(key).note("before"))
    const second = yield* join("second")
    const pad = pads.get((yield* movedKeys)[0]!)
    assert.deepEqual([yield* pad.where(), yield* pad.note("away")], ["second", 2])
    yield* second.leave
    yield* eventually(Effect.isSuccess(Agent.stats(pad)))
    assert.deepEqual([yield* pad.where(), yield* pad.notes()], ["first", ["before", "away"]])
  })
)

it.live("sends reach another runner in order with no poll, from a runner and from a process that only calls", () =>
  Effect.gen(function* () {
    const { around, join, log, movedKeys, pads, untilLogged } = yield* makeCluster()
    yield* join("second")
    const moved = yield* movedKeys
    const [here, there] = [keys.find((key) => !moved.includes(key))!, moved[0]!]
    const texts = Array.from({ length: 20 }, (_, n) => `${n}`)
    yield* Effect.forEach(texts, (text) => pads.get(here).pass({ to: there, texts: [text] }))
    yield* untilLogged(`second: ${there} notes 19`)
    yield* pads.get(there).pass({ to: here, texts: ["back"] })
    yield* untilLogged(`first: ${here} notes back`)

    class Outsider extends Agent.Service<Outsider>()("Outsider", { tell: Method.make({ payload: Schema.String }) }) {}
    const outsider = Outsider.toLayer(
      Pads.useSync((pads) => ({ tell: (to) => Outbox.send(pads.get(to).note, "hello") }))
    )
    const { service } = yield* launch(Outsider, outsider.pipe(Layer.provide(AgentCluster.layerClient(Pads)), around()))
    yield* service.tell(there)
    yield* untilLogged(`second: ${there} notes hello`)
    assert.deepEqual(yield* pads.get(there).notes(), [...texts, "hello"])
    assert.isFalse(log.some((line) => line.startsWith(`first: ${there} notes`)))
  })
)

it.live("the reminder of a key that has moved is served by its new runner, once", () =>
  Effect.gen(function* () {
    const { database, join, log, movedKeys, pads, untilLogged } = yield* makeCluster({ pollInterval: 20 })
    // Nobody can fetch a message until the keys have moved.
    database.failing.add("inboxes")
    yield* each((key) => pads.get(key).remind({ text: "ring", after: 1 }))
    yield* join("second")
    const moved = yield* movedKeys
    database.failing.clear()
    const expected = keys.map((key) => `${moved.includes(key) ? "second" : "first"}: ${key} notes ring`)
    yield* Effect.forEach(expected, untilLogged)
    for (const notes of yield* each((key) => pads.get(key).notes())) assert.deepEqual(notes, ["ring"])
    assert.sameMembers(
      log.filter((line) => line.endsWith("ring")),
      expected
    )
  })
)

it.live("what an instance sends to itself while its key moves follows the key, with no poll", () =>
  Effect.gen(function* () {
    const { join, movedKeys, pads, proceed, untilLogged } = yield* makeCluster()
    yield* each((key) => pads.get(key).passToSelf.send("late"))
    yield* join("second")
    const [moved] = yield* movedKeys
    yield* proceed.open
    yield* untilLogged(`second: ${moved} notes late`)
  })
)

it.live("a key that moves answers the calls that wait for their commit", () =>
  Effect.gen(function* () {
    const { database, join, log, movedKeys, pads } = yield* makeCluster()
    yield* database.gate.close
    const held = yield* each((key) => Effect.all([pads.get(key).note.fork("held"), pads.get(key).file.fork("stored")]))
    yield* eventually(Effect.sync(() => log.filter((line) => line.includes(" notes ")).length === 2 * keys.length))
    yield* join("second")
    const [moved] = yield* movedKeys
    yield* database.gate.open
    for (const calls of held) assert.deepEqual(yield* Effect.forEach(calls, (call) => Call.join(call)), [1, 2])
    assert.deepEqual([yield* pads.get(moved!).where(), yield* pads.get(moved!).notes()], ["second", ["held", "stored"]])
  })
)

it.live("a key that moves ends its released calls and keeps their changes, and a persisted one goes on", () =>
  Effect.gen(function* () {
    const { join, movedKeys, pads, proceed, untilLogged } = yield* makeCluster()
    const released = yield* each((key) =>
      Effect.gen(function* () {
        const pad = pads.get(key)
        const waiting = yield* pad.noteAndWait.fork("released")
        const stored = yield* pad.fileAndWait.fork("stored")
        const watching = yield* Effect.forkScoped(Stream.runDrain(pad.watch()))
        yield* eventually(Effect.map(Agent.stats(pad), ({ released }) => released === 3))
        return { stored, waiting, watching }
      })
    )
    yield* join("second")
    const [moved] = yield* movedKeys
    const { stored, waiting, watching } = released[keys.indexOf(moved!)]!
    assert.equal((yield* reasonOf(Call.join(waiting)))._tag, "Closed")
    assert.equal((yield* reasonOf(Fiber.join(watching)))._tag, "Closed")
    yield* untilLogged(`second: ${moved} notes stored`)
    yield* proceed.open
    assert.equal(yield* Call.join(stored), "second")
    assert.deepEqual(yield* pads.get(moved!).notes(), ["released", "stored"])
  })
)

it.live("a persisted call has the cluster's storage read for the next send to its key, and not for every one", () =>
  Effect.gen(function* () {
    const [port, { log, sourceOn }] = [yield* freePort, makePads()]
    const memory = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
    const storage = Context.get(memory, MessageStorage.MessageStorage)
    let reads = 0
    const counted = Layer.succeed(MessageStorage.MessageStorage, {
      ...storage,
      unprocessedMessages: (...args) => Effect.suspend(() => (reads++, storage.unprocessedMessages(...args)))
    })
    const around = Layer.provide([socketCluster(port, [port], counted, 3_600_000), makeDatabase().store()])
    const { service: pads } = yield* launch(Pads, AgentCluster.layer(Pads, sourceOn("only")).pipe(around))
    const send = (text: string) =>
      Effect.andThen(
        pads.get("a").pass({ to: "b", texts: [text] }),
        eventually(Effect.sync(() => log.includes(`only: b notes ${text}`)))
      )
    yield* Effect.andThen(pads.get("b").file.send("stored"), send("first"))
    const before = reads
    yield* Effect.forEach(keys, send)
    assert.isBelow(reads - before, keys.length / 2)
  })
)
