/** What a handler inherits from its caller, on the wire: call values, the span, log annotations and log levels. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import * as References from "effect/References"
import type * as Schema from "effect/Schema"
import * as Tracer from "effect/Tracer"
import type * as Types from "effect/Types"
import { declaredValues, nameOfValue, type Value } from "../../definition/callValues.ts"
import type { AgentError } from "../../definition/errors.ts"
import type { Inherited } from "../../kernel/index.ts"
import { type Blame, type Codec, type CodecFor, makeCodec } from "./codec.ts"
import type { Request } from "./messages.ts"

type AnyKey = Context.Key<unknown, unknown>

export interface InheritedCodec {
  /** Adds to `request`, and gives it back. */
  readonly encode: (inherited: Inherited, request: Types.Mutable<Request>) => Effect.Effect<Request, AgentError>
  readonly decode: (request: Request) => Effect.Effect<Inherited, AgentError>
}

/** An annotation has no schema, so it crosses as a JSON logger would print it. What is redacted stays so. */
const printable = (value: unknown): unknown => {
  if (typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return value
  if (typeof value !== "object") return String(value)
  try {
    return value instanceof Error ? String(value) : JSON.parse(Formatter.formatJson(value))
  } catch {
    return "[unprintable]"
  }
}

const propagated = (span: Tracer.AnySpan | undefined): Tracer.AnySpan | undefined =>
  span !== undefined && Context.get(span.annotations, Tracer.DisablePropagation)
    ? propagated(span._tag === "Span" ? Option.getOrUndefined(span.parent) : undefined)
    : span

export const makeInheritedCodec = (codecFor: CodecFor, blame: Blame): InheritedCodec => {
  const codecs = new Map<AnyKey, Codec>()
  const codecOf = (key: AnyKey): Codec => {
    const { schema } = key as unknown as Value<string, Schema.Top>
    if (!codecs.has(key)) codecs.set(key, makeCodec(schema, codecFor, `the call value ${nameOfValue(key)}`, blame))
    return codecs.get(key)!
  }

  const encode: InheritedCodec["encode"] = (inherited, request) => {
    if (inherited === undefined) return Effect.succeed(request)
    const { key, rest, value } = inherited
    if (key === Tracer.ParentSpan) {
      const span = propagated(value as Tracer.AnySpan)
      if (span !== undefined) request.span = { traceId: span.traceId, spanId: span.spanId, sampled: span.sampled }
    } else if (key === References.CurrentLogAnnotations) {
      request.logAnnotations = Record.map(value as Record<string, unknown>, printable)
    } else if (key === References.CurrentLogLevel) request.logLevel = value as never
    else if (key === References.MinimumLogLevel) request.minimumLogLevel = value as never
    else if (declaredValues.includes(key)) {
      return Effect.flatMap(codecOf(key).encode(value), (encoded) => {
        request.values = [...(request.values ?? []), [nameOfValue(key), encoded]]
        return encode(rest, request)
      })
    }
    return encode(rest, request)
  }

  const decode: InheritedCodec["decode"] = ({ logAnnotations, logLevel, minimumLogLevel, span, values }) => {
    let rest: Inherited = undefined
    const add = (key: AnyKey, value: unknown): void => {
      rest = { key, value, rest }
    }
    // The span is first in the list, where the kernel looks for it.
    const finish = (): Inherited => (span ? { key: Tracer.ParentSpan, value: Tracer.externalSpan(span), rest } : rest)
    if (logLevel !== undefined) add(References.CurrentLogLevel, logLevel)
    if (minimumLogLevel !== undefined) add(References.MinimumLogLevel, minimumLogLevel)
    if (logAnnotations !== undefined) add(References.CurrentLogAnnotations, logAnnotations)
    if (values === undefined) return Effect.succeed(finish())
    const decoded = Effect.forEach(values, ([name, encoded]) => {
      // No handler on this side can read a value that is not declared here.
      const key = declaredValues.find((declared) => nameOfValue(declared) === name)
      return key === undefined ? Effect.void : Effect.map(codecOf(key).decode(encoded), (value) => add(key, value))
    })
    return Effect.map(decoded, finish)
  }

  return { encode, decode }
}
