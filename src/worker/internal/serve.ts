/** The life of a thread, from its side: it builds its task, answers calls, runs its finalizers and exits. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import { WorkerRunnerPlatform } from "effect/workers/WorkerRunner"
import { parentPort } from "node:worker_threads"
import type { Blueprint } from "../../internal/definition/blueprint.ts"
import type { Call } from "../../internal/definition/callTypes.ts"
import { refuseErrorListeners } from "../../internal/runtime/workerFraming.ts"
import { makeLocalAgent } from "./localAgent.ts"
import { type FromThread, garbled, importPlatform, type LogLevels, mappingsOf, type ToThread } from "./protocol.ts"
import { type CallMessage, makeRpcServer, type Post } from "./rpcServer.ts"

const live = Effect.fnUntraced(function* (blueprint: Blueprint, source: unknown, layer: Layer.Layer<never, unknown>) {
  const platform = yield* importPlatform(() => import("@effect/platform-node/NodeWorkerRunner"))
  const runner = yield* Effect.provide(
    WorkerRunnerPlatform.use(({ start }) => start<FromThread, ToThread>()),
    platform.layer
  )
  const allowErrorListeners = refuseErrorListeners(parentPort!)
  const post: Post = (message, transfers) => runner.sendUnsafe(0, message, transfers)
  const mappings = mappingsOf(blueprint)
  const ownFailure = mappings.get("")!.failure
  const started = Deferred.makeUnsafe<LogLevels>()
  const closing = Deferred.makeUnsafe<void>()
  let closedWith: Exit.Exit<unknown, unknown> | undefined = undefined
  let taken: Int32Array
  let write: ((message: CallMessage) => Effect.Effect<void>) | undefined = undefined

  const onMessage = (_: number, message: ToThread): Effect.Effect<unknown> | void => {
    if (message._tag === "Close") {
      const exit = message.failure && Effect.map(ownFailure.decode(message.failure), Exit.failCause)
      return Effect.flatMap(exit ?? Effect.succeed<Exit.Exit<void, unknown>>(Exit.void), (decoded) => {
        closedWith = decoded
        return Deferred.succeed(closing, undefined)
      })
    }
    if (message._tag === "Start") {
      taken = message.taken
      allowErrorListeners()
      parentPort!.on("messageerror", (error) => post(garbled("request", error)))
      return Deferred.succeed(started, message.logLevels)
    }
    if (message._tag === "Request") Atomics.store(taken, 0, message.id)
    return write!(message)
  }

  const report = (cause: Cause.Cause<unknown>, call?: Call): Effect.Effect<void> => {
    const method = call?.method ?? ""
    return Effect.map(mappings.get(method)!.failure.encode(cause), (failure) =>
      post({ _tag: "Unhandled", method, failure })
    )
  }

  /** Closing interrupts `effect`, but its finalizers are told how the scope on the calling side ended. */
  const scoped = <A, E>(effect: Effect.Effect<A, E, Scope.Scope>): Effect.Effect<A, E> =>
    Effect.acquireUseRelease(
      Scope.make(),
      (scope) => Scope.provide(effect, scope),
      (scope, exit) => Scope.close(scope, closedWith ?? exit)
    )

  const task = Effect.gen(function* () {
    const invoke = yield* makeLocalAgent(blueprint, source, report)
    write = yield* makeRpcServer(blueprint.members, mappings, invoke, post)
    post({ _tag: "Ready" })
    return yield* Effect.never
  })

  // Until the calling side has heard from a thread, it may end it with no finalizers. So nothing is built before.
  const work = Effect.flatMap(Deferred.await(started), ({ current, minimum }) =>
    scoped(Effect.flatMap(Layer.build(layer), (services) => Effect.provideContext(scoped(task), services))).pipe(
      Effect.provideService(References.CurrentLogLevel, current),
      Effect.provideService(References.MinimumLogLevel, minimum)
    )
  )

  const failBuild = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
    Effect.map(ownFailure.encode(cause), (failure) => post({ _tag: "BuildFailed", failure }))

  // An interruption from outside is not told, since it would hide the failure that led to it.
  const onFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
    Cause.hasInterruptsOnly(cause) ? Effect.void : write === undefined ? failBuild(cause) : report(cause)

  const onOwnEnd = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
    write === undefined && Cause.hasInterruptsOnly(cause) ? failBuild(cause) : Effect.void

  yield* Effect.raceAllFirst([
    // First, so that the calling side knows that the entry has loaded, however long the builder takes.
    runner.run(onMessage),
    Deferred.await(closing),
    work.pipe(Effect.onError(onFailure), Effect.catchCause(onOwnEnd))
  ])
  post({ _tag: "Closed" })
})

/** A thread's output goes through its parent, and what is not yet taken is lost on exit. */
const flush = (stream: NodeJS.WriteStream): Effect.Effect<void> =>
  Effect.callback((resume) => {
    if (stream.writableLength === 0) resume(Effect.void)
    else stream.write("", () => resume(Effect.void))
  })

export const serve = (blueprint: Blueprint, source: unknown, layer: Layer.Layer<never, unknown>): void => {
  const lifetime = Effect.andThen(
    live(blueprint, source, layer),
    Effect.forEach([process.stdout, process.stderr], flush)
  )
  Effect.runFork(lifetime).addObserver((exit) => {
    // This ends the thread alone, whatever timers and sockets its handlers have left open.
    if (Exit.isSuccess(exit)) process.exit(0)
    process.nextTick(() => {
      throw Cause.squash(exit.cause)
    })
  })
}
