/** Threads as the tasks of an ordinary agent. Each handler passes its call to the task's thread. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as LogLevel from "effect/LogLevel"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Transferable from "effect/workers/Transferable"
import type { Blueprint } from "../../internal/definition/blueprint.ts"
import {
  type AgentError,
  isAgentError,
  makeError,
  passedOn,
  TaskUnavailable
} from "../../internal/definition/errors.ts"
import { type CallRecord, CurrentRun, makeGroup, type Run, steering } from "../../internal/kernel/index.ts"
import type { Mapping } from "../../internal/remote/rpc/mapping.ts"
import * as Tasks from "../../Tasks.ts"
import { bootstrapOf } from "./bootstrap.ts"
import { type Options, settingsOf } from "./options.ts"
import { areKept, mappingsOf, takeTransfers } from "./protocol.ts"
import { startThread } from "./start.ts"
import { type Answer, type Launch, type Owner, reasonOf, type Thread } from "./thread.ts"

/** What outlasts the threads of one place in the pool. */
interface Place {
  /** How many in a row have ended without taking a call. */
  unused: number
}

class ThreadTask implements Owner {
  private readonly launch: Launch
  private readonly place: Place
  private readonly builder: Run
  private readonly scope: Scope.Scope
  private readonly collector = Transferable.makeCollectorUnsafe()
  private thread: Thread | undefined = undefined

  constructor(launch: Launch, place: Place, builder: Run, scope: Scope.Scope) {
    this.launch = launch
    this.place = place
    this.builder = builder
    this.scope = scope
  }

  start(): Effect.Effect<void, Error> {
    return Effect.map(Scope.provide(startThread(this.launch, this), this.scope), (thread) => {
      this.thread = thread
    })
  }

  onUnhandled(cause: Effect.Effect<Cause.Cause<unknown>>): void {
    const kernel = this.builder.kernel
    kernel.background.fork(
      Effect.map(cause, (decoded) => {
        kernel.background.report(decoded, undefined)
        kernel.settle()
      })
    )
  }

  onCrash(): void {
    const { kernel, task } = this.builder
    // A call that has the task sees to it.
    if (task.list !== undefined) kernel.change((thread) => this.renew(thread), this.thread!, undefined)
  }

  private renew(thread: Thread): void {
    const place = this.place
    place.unused = thread.hasWorked ? 0 : place.unused + 1
    // Threads that end by themselves would otherwise be started for ever.
    this.builder.kernel.pool.renew(this.builder.task, place.unused > 1 ? "onDemand" : "atOnce")
  }

  /** Sends the running call, and gives its first answer. */
  private open(mapping: Mapping, call: CallRecord, mayRetry: boolean): Effect.Effect<Answer, AgentError> {
    const { collector, thread } = this
    const left = steering.remaining(call)
    collector.clearUnsafe()
    const encoded = mapping.encodeRequest(
      call.payload,
      call.inherited,
      left === Infinity ? undefined : { runTimeout: left }
    )
    const collected = Exit.isExit(encoded) ? encoded : Effect.provideService(encoded, Transferable.Collector, collector)
    return Effect.flatMap(collected, (request) => {
      const transfers = takeTransfers(collector)
      const isUnsent = thread!.isGone
      return Effect.matchEffect(thread!.request(mapping.member.name, request, transfers), {
        onFailure: (error) =>
          Effect.fail(mapping.invalidPayload(`it cannot be sent to a thread: ${reasonOf(error).message}`)),
        onSuccess: () =>
          Effect.flatMap(thread!.next, (answer) =>
            answer._tag === "Gone" && mayRetry && !thread!.tookRequest && (isUnsent || areKept(transfers))
              ? this.reopen(mapping, call)
              : Effect.succeed(answer)
          )
      })
    })
  }

  /** The thread ended while it was idle, and the news came after the call had left. */
  private reopen(mapping: Mapping, call: CallRecord): Effect.Effect<Answer, AgentError> {
    this.thread!.reportCrash()
    return Effect.matchEffect(this.start(), {
      onFailure: (cause) => Effect.fail(call.error(new TaskUnavailable({ cause }))),
      onSuccess: () => this.open(mapping, call, false)
    })
  }

  private outcomeOf(mapping: Mapping, answer: Answer): Effect.Effect<unknown, unknown> {
    if (answer._tag === "Garbled") {
      const blame = answer.what === "request" ? mapping.invalidPayload : mapping.invalidResponse
      return Effect.fail(blame(`the ${answer.what} cannot be read by the other thread: ${answer.detail}`))
    }
    if (answer._tag !== "Exit") return Effect.fail(this.thread!.unreachable(mapping))
    if (answer.failure !== undefined) return mapping.receive(Effect.fail(answer.failure))
    return mapping.member.method.stream ? Cause.done() : mapping.success.decode(answer.value)
  }

  /** Ends every call, so that the task is given back with an idle thread, or to be replaced. */
  private leave(): Effect.Effect<void> {
    const thread = this.thread!
    if (!thread.isBusy && !thread.isGone) return Effect.void
    const renewed = Effect.sync(() => thread.isGone && this.renew(thread))
    return Effect.ensuring(thread.stop() as Effect.Effect<void>, renewed)
  }

  ask(mapping: Mapping): Effect.Effect<unknown, unknown> {
    const answer = withCall((call) => this.open(mapping, call, true))
    return Effect.flatMap(answer, (last) => this.outcomeOf(mapping, last)).pipe(
      Effect.onExit(() => this.leave()),
      Effect.catchCause(failAsOwn)
    )
  }

  stream(mapping: Mapping): Stream.Stream<unknown, unknown> {
    const pull = Effect.gen({ self: this }, function* () {
      const call = (yield* CurrentRun)!.call!
      yield* Effect.addFinalizer(() => this.leave())
      const later = Effect.suspend(() => Effect.andThen(this.thread!.acknowledge(), this.thread!.next))
      let next = Effect.suspend(() => {
        next = later
        return this.open(mapping, call, true)
      })
      return Effect.flatMap(
        Effect.suspend(() => next),
        (answer) => (answer._tag === "Chunk" ? Effect.succeed(answer.values) : this.outcomeOf(mapping, answer))
      ) as Effect.Effect<readonly [unknown, ...Array<unknown>], unknown>
    })
    const elements = Stream.scoped(mapping.decodeElements(Stream.fromPull(pull)))
    return Stream.catchCause(elements, (cause) => Stream.fromEffect(failAsOwn(cause)))
  }
}

const withCall = <A, E>(use: (call: CallRecord) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) => use(fiber.getRef(CurrentRun)!.call!))

/** A failure of the crossing is the call's own fate, and not an error that its handler passed on. */
const failAsOwn = (cause: Cause.Cause<unknown>): Effect.Effect<never, unknown> =>
  withCall((call) => {
    const error = cause.reasons.length === 1 && Cause.squash(cause)
    const isOwn = Cause.hasFails(cause) && isAgentError(error) && !passedOn.has(error)
    const failure = Exit.failCause(cause)
    return isOwn && call.site.kernel.stop(call, "Failed", failure, true, false) ? Effect.interrupt : failure
  })

const threadTask = (blueprint: Blueprint, launch: Launch): Effect.Effect<object, Error, Scope.Scope> => {
  const place: Place = { unused: 0 }
  return Effect.gen(function* () {
    const task = new ThreadTask(launch, place, (yield* CurrentRun)!, yield* Effect.scope)
    yield* task.start()
    return Object.fromEntries(
      blueprint.members.map(({ method, name }) => {
        const mapping = launch.mappings.get(name)!
        const reply = method.stream ? task.stream(mapping) : task.ask(mapping)
        return [name, () => reply]
      })
    )
  })
}

export const makeAgent = (blueprint: Blueprint, options: Options): Effect.Effect<object, AgentError, Scope.Scope> => {
  const settings = settingsOf(blueprint.name, options)
  const bootstrap = bootstrapOf(blueprint, settings.entry, settings.thread.execArgv ?? process.execArgv)
  const mappings = mappingsOf(blueprint)
  const made = Effect.withFiber(({ cache }) => {
    const logLevels = { current: cache.logLevel as LogLevel.Severity, minimum: cache.minimumLogLevel }
    const launch: Launch = { bootstrap, settings, mappings, logLevels }
    const source = Tasks.fixed(Array.from({ length: settings.size }, () => threadTask(blueprint, launch)))
    return makeGroup([{ blueprint, source, options: settings.agent }])
  })
  return Effect.mapBoth(made, {
    onFailure: (cause) => makeError(blueprint.name, "", new TaskUnavailable({ cause })),
    onSuccess: ([client]) => client!
  })
}
