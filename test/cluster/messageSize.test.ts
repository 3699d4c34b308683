import { assert, describe, it } from "@effect/vitest"
import { Cause, Context, Deferred, Effect, Exit, Layer, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, ShardingConfig } from "effect/cluster"
import { freePort, reasonOf, Refused, socketCluster, type SocketOptions } from "./fixture.ts"

const Note = Call.Value("SizeNote", Schema.String)

const measuring = { payload: Schema.String, success: Schema.Int }
const making = { payload: { unit: Schema.String, times: Schema.Int }, success: Schema.String }

class Text extends Agent.Service<Text>()("Text", {
  measure: Method.make(measuring),
  measureStored: Method.make(measuring).pipe(AgentCluster.persisted()),
  make: Method.make(making),
  makeStored: Method.make(making).pipe(AgentCluster.persisted()),
  name: Method.make({ payload: Schema.Int }).pipe(AgentCluster.persisted({ key: (length) => "x".repeat(length) })),
  refuse: Method.make({ payload: Schema.Int, error: Refused }),
  crash: Method.make({ payload: Schema.Int }),
  /** One chunk, of texts of these lengths. */
  lines: Method.make({ payload: Schema.Array(Schema.Int), success: Schema.String, stream: true }),
  ignore: Method.make({ payload: Schema.String, success: Schema.Int, stream: true }),
  wait: Method.make()
}) {}

class Texts extends Agent.keyed(Text, Schema.String) {}

const x = (length: number) => "x".repeat(length)

/** A runner and a client. A call on another key is under way on their connection until `bystander` ends it. */
const connected = Effect.fnUntraced(function* (wire: SocketOptions, options?: AgentCluster.ClientOptions) {
  const port = yield* freePort
  const gate = yield* Deferred.make<void>()
  const storage = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
  const serviceOf = (layer: Layer.Layer<Texts, never, AgentCluster.Cluster>, own: number | undefined) =>
    Effect.map(
      Layer.build(
        Layer.fresh(Layer.provide(layer, socketCluster(own, [port], Layer.succeedContext(storage), 100, wire)))
      ),
      Context.get(Texts)
    )
  const measure = (text: string) => Effect.succeed(text.length)
  const make = ({ times, unit }: { unit: string; times: number }) => Effect.succeed(unit.repeat(times))
  const handlers = Text.handlers({
    measure,
    measureStored: measure,
    make,
    makeStored: make,
    name: () => Effect.void,
    refuse: (length) => new Refused({ why: x(length) }),
    crash: (length) => Effect.die(x(length)),
    lines: (lengths) => Stream.fromArray(lengths.map(x)),
    ignore: () => Stream.empty,
    wait: () => Deferred.await(gate)
  })
  const runner = yield* serviceOf(
    AgentCluster.layer(Texts, () => handlers, options),
    port
  )
  const texts = yield* serviceOf(AgentCluster.layerClient(Texts, options), undefined)
  const waiting = yield* texts.get("bystander").wait.fork()
  const bystander = Effect.andThen(Deferred.succeed(gate, undefined), Call.join(waiting))
  return { bystander, runner, text: texts.get("a"), texts }
})

const limit = 65_536

describe.each(["binary", "ndjson"] as const)("over a socket that carries %s", (serialization) => {
  const small = connected({ serialization, serializationMaxBufferSize: limit }, { maxMessageSize: limit })

  it.live("by default a payload or a reply above 16 MiB fails alone", () =>
    Effect.gen(function* () {
      const { bystander, text } = yield* connected({ serialization })
      const times = 2 ** 24
      assert.match(
        (yield* reasonOf(text.measure(x(times)))).message,
        /^invalid payload: the call makes a message of \d+ bytes, and maxMessageSize is 16 MiB$/
      )
      assert.match(
        (yield* reasonOf(text.make({ unit: "x", times }))).message,
        /^invalid response: the reply makes a message of \d+ bytes, and maxMessageSize is 16 MiB$/
      )
      yield* bystander
    })
  )

  it.live("every part of a call and of its outcome is measured", () =>
    Effect.gen(function* () {
      const { bystander, text, texts } = yield* small
      const big = x(limit)
      const cases: Array<[RegExp, Effect.Effect<unknown, unknown>]> = [
        [/payload: the call/, text.measure.send(big)],
        [/payload: the call/, text.measure.fork(big)],
        [/payload: the call/, Stream.runDrain(text.ignore(big))],
        [/payload: the call/, Effect.provideService(text.measure(""), Note, big)],
        [/payload: the call/, Effect.annotateLogs(text.measure(""), { big })],
        [/payload: the call/, text.measureStored(big)],
        [/payload: the call/, text.measureStored.send(big)],
        [/payload: the call/, text.measureStored.fork(big)],
        [/payload: the call/, text.name.send(limit)],
        [/payload: the call/, texts.get(x(limit / 2)).measure(x(limit / 2))],
        [/payload: the key/, texts.get(big).measure("")],
        [/response: the reply/, Effect.flatMap(text.make.fork({ unit: "x", times: limit }), Call.join)],
        [/response: the reply/, text.makeStored({ unit: "x", times: limit })],
        [/response: the error/, text.refuse(limit)],
        [/response: the error/, text.crash(limit)]
      ]
      for (const [says, call] of cases) {
        const { message } = yield* reasonOf(call)
        assert.match(message, says)
        assert.include(message, "maxMessageSize is 65536 bytes")
      }
      yield* bystander
    })
  )

  it.live("text of any kind is carried up to the limit, and refused above it", () =>
    Effect.gen(function* () {
      const { bystander, text } = yield* small
      const bytesOf = { x: 1, é: 2, "€": 3, "😀": 4, '"': 4, "\n": 3, "\u0001": 7, "\ud800": 7 }
      for (const [unit, bytes] of Object.entries(bytesOf)) {
        const [fits, over] = [Math.floor((limit - 8400) / bytes), Math.ceil((limit - 8192) / bytes)]
        assert.equal(yield* text.measure(unit.repeat(fits)), unit.length * fits)
        assert.equal(yield* text.make({ unit, times: fits }), unit.repeat(fits))
        assert.equal((yield* reasonOf(text.measure(unit.repeat(over))))._tag, "InvalidPayload")
        assert.equal((yield* reasonOf(text.make({ unit, times: over })))._tag, "InvalidResponse")
      }
      yield* bystander
    })
  )

  it.live("a stream's large chunk is split, and only a large element ends it", () =>
    Effect.gen(function* () {
      const { bystander, text } = yield* small
      const lengths = Array.from({ length: 11 }, (_, n) => 20_000 + n)
      assert.deepEqual(yield* Stream.runCollect(Stream.map(text.lines(lengths), (line) => line.length)), lengths)
      const seen: Array<number> = []
      const read = Stream.runForEach(text.lines([1, 2, limit, 3]), (line) => Effect.sync(() => seen.push(line.length)))
      assert.match((yield* reasonOf(read)).message, /^invalid response: an element makes a message of/)
      assert.deepEqual(seen, [1, 2])
      assert.equal(yield* text.measure("next"), 4)
      yield* bystander
    })
  )
})

it.live("a call that crosses no connection and is not stored has no limit", () =>
  Effect.gen(function* () {
    const text = (yield* connected({}, { maxMessageSize: limit })).runner.get("a")
    assert.equal(yield* text.measure(x(limit)), limit)
    assert.lengthOf(yield* text.make({ unit: "x", times: limit }), limit)
    assert.equal((yield* reasonOf(text.measureStored(x(limit))))._tag, "InvalidPayload")
  })
)

it.effect("a limit that nothing would fit is refused", () =>
  Effect.gen(function* () {
    const layer = Layer.provide(AgentCluster.layerClient(Texts, { maxMessageSize: 16 }), AgentCluster.layerMemory)
    const exit = yield* Effect.exit(Layer.build(layer))
    assert.include(Exit.isFailure(exit) ? Cause.pretty(exit.cause) : "", "maxMessageSize must be a number of bytes")
  })
)
