/** The span of a call whose caller is inside a span. It lasts from Starting to Finished, and each state is an event. */
import * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { withPassingSpan } from "../runtime/passingSpan.ts"
import type { CallRecord } from "./call.ts"
import { inheritSpan } from "./inheritance.ts"
import { runOf } from "./wait.ts"

export class Trace {
  readonly span: Tracer.Span
  /** Absent when the caller has turned timing off. */
  private readonly clock: Clock.Clock | undefined

  constructor(span: Tracer.Span, clock: Clock.Clock | undefined) {
    this.span = span
    this.clock = clock
  }

  record(call: CallRecord): void {
    const now = this.clock?.currentTimeNanosUnsafe() ?? 0n
    try {
      this.span.event(call.state, now)
      if (!call.isFinished) return
      this.span.attribute("agent.completion", call.completion)
      this.span.end(now, call.exit!)
    } catch (defect) {
      // A tracer is the user's code, and this is the middle of a change, so the report waits for its end.
      const kernel = call.site.kernel
      kernel.later(() => kernel.background.report(Cause.die(defect), call))
    }
  }
}

/** The span that a new one would be recorded under, by the rules of `Effect.withSpan`. */
export const recordingParent = (fiber: Fiber.Fiber<unknown, unknown>): Tracer.AnySpan | undefined => {
  let span = fiber.cache.tracerEnabled ? fiber.cache.span : undefined
  while (span !== undefined && Context.get(span.annotations, Tracer.DisablePropagation)) {
    span = span._tag === "Span" ? Option.getOrUndefined(span.parent) : undefined
  }
  if (span === undefined || !span.sampled) return undefined
  const isBelowLevel = LogLevel.isGreaterThan(
    fiber.getRef(Tracer.MinimumTraceLevel),
    fiber.getRef(Tracer.CurrentTraceLevel)
  )
  return isBelowLevel ? undefined : span
}

const maxAncestors = 32

const hasLongAncestry = (span: Tracer.AnySpan): boolean => {
  for (let ancestors = 0; ancestors < maxAncestors; ancestors++) {
    if (span._tag !== "Span" || Option.isNone(span.parent)) return false
    span = span.parent.value
  }
  return true
}

const referenceTo = ({ sampled, spanId, traceId }: Tracer.AnySpan): Tracer.AnySpan =>
  Tracer.externalSpan({ traceId, spanId, sampled })

/** The span of the running fiber, if it is recorded. */
export const runningSpan = (): Tracer.AnySpan | undefined => {
  const fiber = Fiber.getCurrent()
  return fiber && recordingParent(fiber)
}

/** A build serves many calls, so it is a trace of its own, with a link to that of a call which waits for it. */
export const linkedTo = (
  waiter: Tracer.AnySpan | undefined,
  agent: string,
  build: Effect.Effect<unknown, unknown>
): Effect.Effect<unknown, unknown> =>
  waiter === undefined
    ? build
    : withPassingSpan(build, `${agent}.<build>`, {
        root: true,
        links: [{ span: referenceTo(waiter), attributes: {} }],
        attributes: { "agent.name": agent }
      })

/** Starts the call's span, under which its handler will run. */
export const startTrace = (call: CallRecord, fiber: Fiber.Fiber<unknown, unknown>, isAwaited: boolean): void => {
  let parent = recordingParent(fiber)
  if (parent === undefined) {
    const unrecorded = fiber.cache.span
    if (unrecorded && hasLongAncestry(unrecorded)) call.inherited = inheritSpan(call.inherited, referenceTo(unrecorded))
    return
  }
  // A span keeps its parent, so a chain that goes on for ever, as of a timer that its handler sets again, would keep
  // every span, and a first read of the trace's id at its far end would recurse through all of them.
  if ((!isAwaited && runOf(fiber) !== undefined) || hasLongAncestry(parent)) parent = referenceTo(parent)
  openSpan(call, fiber, parent, [...fiber.getRef(References.TracerSpanLinks)])
}

/** A stored message may come days after it was sent, so its call begins a trace of its own. */
export const startLinkedTrace = (
  call: CallRecord,
  fiber: Fiber.Fiber<unknown, unknown>,
  link: Tracer.AnySpan
): void => {
  if (fiber.cache.tracerEnabled) openSpan(call, fiber, undefined, [{ span: link, attributes: {} }])
}

const openSpan = (
  call: CallRecord,
  fiber: Fiber.Fiber<unknown, unknown>,
  parent: Tracer.AnySpan | undefined,
  links: Array<Tracer.SpanLink>
): void => {
  const clock = fiber.getRef(References.TracerTimingEnabled) ? call.site.kernel.clock : undefined
  const startTime = clock?.currentTimeNanosUnsafe() ?? 0n
  const span = fiber.getRef(Tracer.Tracer).span({
    name: call.site.member.label,
    parent: Option.fromUndefinedOr(parent),
    annotations: Context.empty(),
    links,
    startTime,
    kind: "internal",
    root: parent === undefined,
    sampled: true
  })
  const annotations = fiber.getRef(References.TracerSpanAnnotations)
  for (const key in annotations) span.attribute(key, annotations[key])
  span.attribute("agent.name", call.agent)
  span.attribute("agent.method", call.method)
  span.event(call.state, startTime)
  call.trace = new Trace(span, clock)
  call.inherited = inheritSpan(call.inherited, span)
}
