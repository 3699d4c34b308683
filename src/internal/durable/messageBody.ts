/** What a stored message says besides its address and method: the payload, and what it takes along from its sender. */
import * as Context from "effect/Context"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import * as Tracer from "effect/Tracer"
import type { Member } from "../definition/blueprint.ts"
import { declaredValues, nameOfValue, type Value } from "../definition/callValues.ts"
import { type Inherited, storing } from "../kernel/index.ts"
import { decode, encode, parseVersioned, reading, textOf } from "./json.ts"
import type { Repetition } from "./repetition.ts"

const version = 1

export interface Body {
  readonly version: number
  readonly payload: unknown
  /** When it was stored. */
  readonly at: number
  readonly values?: Readonly<Record<string, unknown>> | undefined
  readonly span?: Pick<Tracer.AnySpan, "traceId" | "spanId"> | undefined
  readonly repeats?: Repetition | undefined
}

const schemaOf = (key: Context.Key<unknown, unknown>): Schema.Top =>
  (key as unknown as Value<string, Schema.Top>).schema

const valuesOf = ({ context }: Fiber.Fiber<unknown, unknown>): Body["values"] => {
  const present = declaredValues.flatMap((key) => {
    const value = Context.getOption(context, key)
    const name = nameOfValue(key)
    return value._tag === "None" ? [] : [[name, encode(schemaOf(key), value.value, () => `the call value ${name}`)]]
  })
  return present.length === 0 ? undefined : Object.fromEntries(present)
}

/** Throws if something cannot be stored. */
export const writeBody = (
  member: Member,
  { at, payload, repeats }: Pick<Body, "payload" | "at" | "repeats">,
  sender: Fiber.Fiber<unknown, unknown>,
  maxValueSize: number
): string => {
  const subject = (): string => `the payload of ${member.label}`
  const span = storing.recordingParent(sender)
  const body: Body = {
    version,
    payload: encode(member.method.payload, payload, subject),
    at,
    values: valuesOf(sender),
    span: span && { traceId: span.traceId, spanId: span.spanId },
    repeats
  }
  return textOf(body, maxValueSize, subject)
}

export const parseBody = (text: string): Body => parseVersioned(text, version)

export interface Read {
  readonly body: Body
  readonly payload: unknown
  readonly inherited: Inherited
  readonly link: Tracer.AnySpan | undefined
}

/** Throws if this code cannot read it. */
export const readBody = (member: Member, text: string): Read =>
  reading(
    () => `a message for ${member.label}`,
    () => {
      const body = parseBody(text)
      let inherited: Inherited = undefined
      for (const [name, json] of Object.entries(body.values ?? {})) {
        // No handler here can read a value that is not declared here.
        const key = declaredValues.find((declared) => nameOfValue(declared) === name)
        if (key !== undefined) inherited = { key, value: decode(schemaOf(key), json), rest: inherited }
      }
      const link = body.span && Tracer.externalSpan({ ...body.span, sampled: true })
      return { body, payload: decode(member.method.payload, body.payload), inherited, link }
    }
  )
