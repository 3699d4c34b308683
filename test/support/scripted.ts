import { Cause, Effect, Exit, type Fiber, Latch, Logger, Schema, Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Agent, AgentError, type Call, Method } from "effect-agents"

export type Script = Effect.Effect<unknown, unknown, Scope.Scope>

const anything = { success: Schema.Unknown, error: Schema.Unknown }
const script = { ...anything, payload: Schema.declare((value): value is Script => Effect.isEffect(value)) }
const source = Schema.declare((value): value is Stream.Stream<unknown, unknown, Scope.Scope> => Stream.isStream(value))

// The payload is what the handler does, so that a test reads from top to bottom.
const methods = {
  run: Method.make(script),
  reenter: Method.make({ ...script, reentrant: true }),
  trailing: Method.make({ ...script, barrier: "trailing" }),
  leading: Method.make({ ...script, barrier: "leading" }),
  isolated: Method.make({ ...script, barrier: "isolated" }),
  single: Method.make({ ...script, concurrency: 1 }),
  urgent: Method.make({ ...script, priority: 5 }),
  limited: Method.make({ ...script, expiration: "2 seconds", runTimeout: "2 seconds" }),
  stream: Method.make({ ...anything, payload: source, stream: true })
}

export class A extends Agent.Service<A>()("A", methods) {}
export class B extends Agent.Service<B>()("B", methods) {}
export class C extends Agent.Service<C>()("C", methods) {}

export type Client = Agent.Client<typeof methods>

/** Handlers that pass each script through `perform`. */
export const handlersWith = (perform: (script: Script) => Script) =>
  A.handlers({
    run: perform,
    reenter: perform,
    trailing: perform,
    leading: perform,
    isolated: perform,
    single: perform,
    urgent: perform,
    limited: perform,
    stream: (stream) => stream
  })

export const handlers = handlersWith((script) => script)

/** Lets every fiber run as far as it can without time passing. */
export const settle = Effect.forEach(Array.from({ length: 10 }), () => Effect.yieldNow, { discard: true })

export const start = <X, E, R>(effect: Effect.Effect<X, E, R>) => Effect.tap(Effect.forkChild(effect), settle)

export const advance = (duration: Parameters<typeof TestClock.adjust>[0]) =>
  Effect.andThen(TestClock.adjust(duration), settle)

/** When each sleep on the test clock ends. */
export const timers = Effect.andThen(
  settle,
  TestClock.testClockWith((clock) => Effect.sync(() => clock.stateUnsafe().sleeps.map(([at]) => at)))
)

/** Named scripts, and the order in which they began. */
export const makeJobs = () => {
  const log: Array<string> = []
  const gates = new Map<string, Latch.Latch>()
  const gate = (name: string) => gates.get(name) ?? gates.set(name, Latch.makeUnsafe()).get(name)!
  const note = (name: string) => Effect.sync(() => (log.push(name), name))
  const hold = (name: string) => Effect.tap(note(name), gate(name).await)
  return {
    log,
    /** Ends at once. */
    note,
    /** Ends when it is released. */
    hold,
    /** Never ends by itself, and its finalizer holds. */
    slowToStop: (finalizer: string) => Effect.ensuring(Effect.never, hold(finalizer)),
    release: (...names: Array<string>) =>
      Effect.forEach(names, (name) => Effect.andThen(gate(name).open, settle), { discard: true })
  }
}

const describeCause = (cause: Cause.Cause<unknown>): unknown => {
  if (Cause.hasInterruptsOnly(cause)) return "interrupted"
  const error = Cause.squash(cause)
  if (!Cause.hasFails(cause)) return `defect: ${error instanceof Error ? error.message : error}`
  if (!AgentError.isAgentError(error)) return { error }
  return error.reason._tag === "Deadlock" ? { deadlock: error.reason.cycle } : error.reason._tag
}

/** An exit in a form that is easy to compare: a value, a reason's tag, `{ error }`, `{ deadlock }` or a defect. */
export const show = (exit: Exit.Exit<unknown, unknown> | undefined): unknown =>
  exit === undefined ? "waiting" : Exit.isSuccess(exit) ? exit.value : describeCause(exit.cause)

export const outcome = <X, E, R>(effect: Effect.Effect<X, E, R>) => Effect.map(Effect.exit(effect), show)

export const peek = (fiber: Fiber.Fiber<unknown, unknown>) => show(fiber.pollUnsafe())

export const fate = (call: Call.Call) => [call.completion, show(call.exit)]

export const failure = <X, E, R>(effect: Effect.Effect<X, E, R>) =>
  Effect.filterOrElse(Effect.flip(effect) as Effect.Effect<unknown, X, R>, AgentError.isAgentError, Effect.die)

/** The numbers of pending, queued, executing and abandoned calls. */
export const load = (agent: Agent.AnyClient) =>
  Effect.map(Agent.stats(agent), (stats) => [stats.pending, stats.queued, stats.executing, stats.abandoned])

/** The totals that are not zero. */
export const totals = (agent: Agent.AnyClient) =>
  Effect.map(Agent.stats(agent), (stats) => Object.fromEntries(Object.entries(stats.totals).filter(([, n]) => n > 0)))

export const makeTrail = () => {
  const states: Array<Call.State> = []
  return { states, listener: (call: Call.Call) => Effect.sync(() => states.push(call.state)) }
}

export const makeUnhandled = () => {
  const unhandled: Array<[method: string | undefined, failure: unknown]> = []
  const onUnhandled = (cause: Cause.Cause<unknown>, call: Call.Call | undefined) =>
    Effect.sync(() => unhandled.push([call?.method, describeCause(cause)]))
  return { unhandled, onUnhandled }
}

export const makeLogs = () => {
  const logs: Array<{ level: string; text: string; failure: unknown }> = []
  const logger = Logger.make(({ logLevel, message, cause }) => {
    const failure = cause.reasons.length > 0 ? describeCause(cause) : undefined
    logs.push({ level: logLevel, text: String(message), failure })
  })
  return { logs, logged: Effect.provideService(Logger.CurrentLoggers, new Set([logger])) }
}

/** Runs `make` in a scope that the test can close early. */
export const closable = Effect.fnUntraced(function* <X, E, R>(make: Effect.Effect<X, E, R>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  return [yield* Scope.provide(make, scope), Scope.close(scope, Exit.void)] as const
})
