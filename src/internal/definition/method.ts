/** A method's definition. */
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as annotations from "./annotations.ts"
import { defaultMethodSettings, methodLimitNames, type MethodLimits, withMethodLimits } from "./limits.ts"
import * as checks from "./optionChecks.ts"

export const TypeId = "~effect-agents/Method"

/** Where other entries keep what they add to a method, such as its route. */
export const Extensions = "~effect-agents/Method/extensions"

/** How a call is ordered against the calls before and after it. */
export type Barrier = "trailing" | "leading" | "isolated"

/** The schemas and settings of one method. */
export interface Method<
  out Payload extends Schema.Top = Schema.Top,
  out Success extends Schema.Top = Schema.Top,
  out Error extends Schema.Top = Schema.Top,
  out Stream extends boolean = boolean
>
  extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly [Extensions]: Context.Context<never>
  readonly payload: Payload
  readonly success: Success
  readonly error: Error
  readonly stream: Stream
  readonly barrier: Barrier | undefined
  readonly reentrant: boolean
  readonly expiration: Duration.Duration | undefined
  readonly runTimeout: Duration.Duration | undefined
  readonly priority: number
  readonly concurrency: number
  readonly summary: string | undefined
  readonly description: string | undefined
  readonly deprecated: boolean
  readonly annotations: ReadonlyArray<annotations.Annotation>
}

/** What `Method.make` takes. */
export interface Options<Payload, Success, Error, Stream> extends MethodLimits {
  /** Struct fields, or a schema. Default: void. */
  readonly payload?: Payload
  /** The reply, or each element of a stream. Default: void. */
  readonly success?: Success
  /** What the handler may fail with. Default: never. */
  readonly error?: Error
  /** The method returns a `Stream`. */
  readonly stream?: Stream
  readonly barrier?: Barrier | undefined
  /** A waiting call made for a running call of the same agent runs at once, on that call's task. */
  readonly reentrant?: boolean | undefined
  readonly summary?: string | undefined
  readonly description?: string | undefined
  readonly deprecated?: boolean | undefined
  readonly annotations?: ReadonlyArray<annotations.Annotation> | undefined
}

export const isMethod = (value: unknown): value is Method => Predicate.hasProperty(value, TypeId)

const Proto = { ...Pipeable.Prototype, [TypeId]: TypeId }

const owner = "Method.make"

const optionNames = [
  "payload",
  "success",
  "error",
  "stream",
  "barrier",
  "reentrant",
  ...methodLimitNames,
  "summary",
  "description",
  "deprecated",
  "annotations"
]

const schemaOption = (option: string, value: unknown, fallback: Schema.Top): Schema.Top => {
  if (value === undefined) return fallback
  return Schema.isSchema(value) ? value : checks.refuse(owner, option, "a schema", value)
}

const payloadOption = (value: unknown): Schema.Top => {
  if (value === undefined || Schema.isSchema(value)) return value ?? Schema.Void
  return Predicate.isObject(value) && Object.values(value).every(Schema.isSchema)
    ? Schema.Struct(value as Schema.Struct.Fields)
    : checks.refuse(owner, "payload", "a schema, or an object whose values are schemas", value)
}

export const toDuration = (millis: number | undefined): Duration.Duration | undefined =>
  millis === undefined ? undefined : Duration.millis(millis)

export const make = (options: Options<unknown, unknown, unknown, unknown> = {}): Method => {
  // A method that is spread into the options of another brings its extensions along.
  if (!Predicate.hasProperty(options, Extensions)) checks.known(owner, options, optionNames)
  const barrier = checks.barrier(owner, "barrier", options.barrier)
  const reentrant = checks.flag(owner, "reentrant", options.reentrant) ?? false
  if (barrier !== undefined && reentrant) {
    throw new TypeError(`${owner}: barrier cannot go with reentrant, because a re-entry skips the mailbox`)
  }
  const settings = withMethodLimits(owner, defaultMethodSettings, options)
  return Object.assign(Object.create(Proto), {
    [Extensions]: Context.empty(),
    payload: payloadOption(options.payload),
    success: schemaOption("success", options.success, Schema.Void),
    error: schemaOption("error", options.error, Schema.Never),
    stream: checks.flag(owner, "stream", options.stream) ?? false,
    barrier,
    reentrant,
    expiration: toDuration(settings.expiration),
    runTimeout: toDuration(settings.runTimeout),
    priority: settings.priority,
    concurrency: settings.concurrency,
    summary: options.summary,
    description: options.description,
    deprecated: checks.flag(owner, "deprecated", options.deprecated) ?? false,
    annotations: annotations.checked(owner, options.annotations)
  })
}

export const copy = <M extends Method>(method: M, changes: Partial<Method>): M =>
  Object.assign(Object.create(Proto), method, changes)

export const extend = <M extends Method, I, S>(method: M, key: Context.Key<I, S>, value: NoInfer<S>): M =>
  copy(method, { [Extensions]: Context.add(method[Extensions], key, value) })

export const extension = <I, S>(method: Method, key: Context.Key<I, S>): S | undefined =>
  Context.getOrUndefined(method[Extensions], key)

/** Runs in a handler's place, on its fiber, and may or may not run it. `Run` is the kernel's. */
export type Wrapper<Run> = (run: Run, handler: Effect.Effect<unknown, unknown>) => Effect.Effect<unknown, unknown>

/** The extension that wraps the handler of each call of a method. */
export const Wrapping = Context.Service<Wrapper<never>>("effect-agents/Method/Wrapping")

/** Two methods written apart are the same when all their schemas and settings are. */
export const isSame = (a: Method, b: Method): boolean =>
  a === b ||
  (Object.keys(a) as Array<keyof Method>).every((key) =>
    key === "payload" || key === "success" || key === "error"
      ? Equal.equals(a[key].ast, b[key].ast)
      : Equal.equals(a[key], b[key])
  )
