/** The agent of the tests, and the entry of its threads. */
import { Cause, Context, Duration, Effect, Layer, Option, References, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import { Transferable } from "effect/workers"
import { parentPort, threadId, workerData } from "node:worker_threads"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String }) {}

export class Point extends Schema.Class<Point>("Point")({ x: Schema.Number, at: Schema.Date }) {}

export const User = Call.Value("WorkerUser", Point)

export const Loose = Call.Value("WorkerLoose", Schema.Unknown)

/** Places in the memory that a test shares with its threads. */
export const slot = {
  built: 0,
  closed: 1,
  started: 2,
  finalized: 3,
  produced: 4,
  go: 5,
  breakBuild: 6,
  onClose: 7
}

export const Rich = Schema.Struct({
  bytes: Schema.Uint8Array,
  map: Schema.ReadonlyMap(Schema.String, Point),
  big: Schema.BigInt,
  maybe: Schema.Option(Schema.Uint8Array),
  number: Schema.Number
})

export class Lab extends Agent.Service<Lab>()("Lab", {
  thread: Method.make({ success: Schema.Int }),
  count: Method.make({ success: Schema.Int }),
  refuse: Method.make({ error: Refused }),
  defect: Method.make(),
  rich: Method.make({ payload: Rich, success: Schema.Tuple([Rich, Schema.Boolean]) }),
  echo: Method.make({ payload: Schema.Unknown, success: Schema.Unknown }),
  flip: Method.make({ payload: Schema.Array(Transferable.Uint8Array), success: Schema.Array(Transferable.Uint8Array) }),
  lastLength: Method.make({ success: Schema.Int }),
  bad: Method.make({
    payload: Schema.Literals(["schema", "clone", "deep", "error"]),
    success: Schema.Struct({ n: Schema.Int, any: Schema.Unknown }),
    error: Refused
  }),
  wait: Method.make({ payload: Schema.Literals(["cleanly", "badly", "fatally"]) }),
  spin: Method.make(),
  crash: Method.make({ payload: Schema.Literals(["throw", "reject", "exit", "memory"]) }),
  exitWhenTold: Method.make({ payload: Schema.Literals(["blocking", "idle"]) }),
  numbers: Method.make({
    payload: Schema.Literals(["endless", "end", "refuse", "schema", "clone", "exit", "spin"]),
    success: Schema.Struct({ n: Schema.Int, any: Schema.optional(Schema.Unknown) }),
    error: Refused,
    stream: true
  }),
  seen: Method.make({ success: Schema.Record(Schema.String, Schema.Unknown) }),
  self: Method.make({ payload: Schema.Literals(["call", "send", "stream", "control"]) })
}) {}

class Greeting extends Context.Service<Greeting, string>()("Greeting") {}

const bump = (name: keyof typeof slot) => Effect.sync(() => Atomics.add(workerData, slot[name], 1))

const spin = Effect.andThen(
  bump("started"),
  Effect.sync((): never => {
    for (;;);
  })
)

const crashes = {
  throw: () =>
    setTimeout(() => {
      throw new Error("stray")
    }),
  reject: () => void Promise.reject(new Error("stray")),
  exit: () => process.exit(3),
  memory: () => {
    for (const hoard = []; ;) hoard.push(Array.from({ length: 100_000 }, Math.random))
  }
}

const nested = (depth: number): unknown => Array.from({ length: depth }).reduce((inner) => [inner], 0)

const endings = {
  endless: Stream.fromEffectRepeat(Effect.map(bump("produced"), (n) => ({ n: n + 2 }))),
  end: Stream.empty,
  refuse: Stream.fail(new Refused({ why: "enough" })),
  schema: Stream.make({ n: 2 }, { n: 2.5 }),
  clone: Stream.make({ n: 2, any: () => {} }),
  exit: Stream.fromEffect(Effect.sync(crashes.exit)),
  spin: Stream.fromEffect(spin)
}

const onClose = Effect.suspend(
  () => [Effect.void, Effect.die("bad release"), spin, Effect.sync(crashes.exit)][workerData[slot.onClose]]!
)

const build = Effect.gen(function* () {
  if (workerData[slot.breakBuild] === 1) return yield* new Refused({ why: "no build" })
  yield* Effect.acquireRelease(bump("built"), () =>
    Effect.sleep(5).pipe(Effect.andThen(bump("closed")), Effect.andThen(onClose))
  )
  // Neither may disturb the agent: a timer that is left open, and a message that is not the library's.
  setInterval(() => {}, 1000)
  parentPort!.postMessage({ hello: true })
  let count = 0
  let last: Uint8Array = new Uint8Array(1)
  const finalize = Effect.andThen(Effect.sleep(20), bump("finalized"))

  return Lab.handlers({
    thread: () => Effect.succeed(threadId),
    count: () => Effect.sync(() => ++count),
    refuse: () => Effect.fail(new Refused({ why: "no" })),
    defect: () => Effect.die(new RangeError("broken")),
    rich: (value) =>
      Effect.succeed([value, value.map.get("p") instanceof Point && Option.isOption(value.maybe)] as const),
    echo: Effect.succeed,
    flip: (views) => Effect.sync(() => views.map((view) => (last = view.reverse()))),
    lastLength: () => Effect.sync(() => last.byteLength),
    bad: (how) =>
      how === "error"
        ? Effect.fail("undeclared" as never)
        : Effect.succeed(
            how === "schema" ? { n: 0.5, any: 0 } : { n: 1, any: how === "deep" ? nested(8000) : () => {} }
          ),
    wait: (how) =>
      Effect.addFinalizer(
        () => ({ cleanly: finalize, badly: Effect.die("bad finalizer"), fatally: Effect.sync(crashes.exit) })[how]
      ).pipe(Effect.andThen(bump("started")), Effect.andThen(Effect.never)),
    spin: () => spin,
    crash: (how) => Effect.andThen(Effect.sync(crashes[how]), Effect.never),
    exitWhenTold: (how) =>
      Effect.sync(() => {
        const exitIfTold = () => Atomics.load(workerData, slot.go) === 1 && process.exit(4)
        if (how === "idle") return void setInterval(exitIfTold, 5)
        // Straight after the reply, and before the next message is read.
        process.nextTick(() => {
          for (;;) exitIfTold()
        })
      }),
    numbers: (how) =>
      Stream.make({ n: 0 }, { n: 1 }).pipe(
        Stream.concat<{ n: number; any?: unknown }, Refused, never>(endings[how]),
        Stream.ensuring(finalize)
      ),
    seen: Effect.fnUntraced(function* () {
      const call = yield* Call.current
      const span = yield* Effect.option(Effect.currentParentSpan)
      const user = yield* Effect.serviceOption(User)
      return {
        call: `${call.agent}.${call.method} ${call.state}`,
        remaining: Duration.toMillis(yield* Call.remaining(call)),
        span: Option.getOrUndefined(Option.map(span, ({ spanId, traceId }) => ({ spanId, traceId }))),
        user: Option.getOrUndefined(Option.map(user, (point) => point instanceof Point && point.x)),
        annotations: yield* References.CurrentLogAnnotations,
        level: yield* References.MinimumLogLevel,
        greeting: yield* Greeting,
        env: process.env.LAB_COLOUR
      }
    }),
    self: Effect.fnUntraced(function* (how) {
      const lab = yield* Lab
      const ways = {
        call: lab.thread(),
        send: lab.thread.send(),
        stream: Stream.runDrain(Stream.catchTag(lab.numbers("end"), "Refused", (e) => Stream.failCause(Cause.die(e)))),
        control: Agent.stats(lab)
      }
      yield* ways[how]
    })
  })
})

AgentWorker.run(Lab, build, { layer: Layer.succeed(Greeting, "hello") })
