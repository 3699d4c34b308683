/**
 * The saved form of an index. Every version must load for ever: a change to what is written needs a new one.
 *
 * Version 2 adds `states`, `capacity.released` and a literal's `name`. An index that needs none of them is written as
 * version 1, so that a committed file stays fresh, and earlier releases can read it.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import { canonical, hasEnum } from "./data.ts"
import { fail } from "./errors.ts"
import { checkLength, checkText } from "./extent.ts"
import { checkIntegrity } from "./integrity.ts"
import { primitiveNames, type Stored, type Type, type Value } from "./indexTypes.ts"

const format = "effect-agents/index"
const newest = 2

/** Left out of the file when it is `usual`. */
const omitted = <S extends Schema.Top>(schema: S, usual: S["Encoded"], isUsual: (value: S["Encoded"]) => boolean) =>
  Schema.optionalKey(Schema.Unknown).pipe(
    Schema.decodeTo(schema, {
      decode: SchemaGetter.withDefault(Effect.succeed(usual)),
      encode: SchemaGetter.transformOptional(Option.filter((value) => !isUsual(value)))
    })
  )

const list = <S extends Schema.Top>(item: S) => omitted(Schema.Array(item), [], (items) => items.length === 0)
const flag = omitted(Schema.Boolean, false, (value) => !value)
const text = Schema.optionalKey(Schema.String)
const kind = <const Kind extends string, const Fields extends Schema.Struct.Fields>(name: Kind, fields: Fields) =>
  Schema.Struct({ kind: Schema.Literal(name), ...fields })

const type = Schema.suspend((): Schema.Codec<Type, unknown> => AnyType)
const value = Schema.suspend((): Schema.Codec<Value, unknown> => AnyValue)
const namedValues = list(Schema.Struct({ name: Schema.String, value }))

const AnyValue = Schema.Union([
  kind("string", { value: Schema.String }),
  kind("number", { value: Schema.Finite }),
  kind("boolean", { value: Schema.Boolean }),
  kind("null", {}),
  kind("array", { values: list(value) }),
  kind("nested", { fields: namedValues }),
  kind("type", { type })
]).annotate({ expected: "an annotation's value of a known kind" })

const about = { description: text, annotations: namedValues }

const use = {
  ...about,
  checks: list(
    Schema.Struct({
      id: Schema.String,
      parameters: omitted(Schema.Json, null, Predicate.isNull),
      types: list(type)
    })
  ),
  encoded: Schema.optionalKey(type)
}

const Field = Schema.Struct({
  name: Schema.String,
  type,
  optional: flag,
  encodedOptional: flag,
  default: Schema.optionalKey(
    Schema.Struct({ when: Schema.Literals(["decoding", "constructing"]), value: Schema.optionalKey(Schema.Json) })
  )
})

const AnyType = Schema.Union([
  kind("primitive", { name: Schema.Literals(primitiveNames), ...use }),
  kind("literal", {
    primitive: Schema.Literals(["string", "number", "boolean", "bigint", "symbol"]),
    value: Schema.Union([Schema.String, Schema.Finite, Schema.Boolean]),
    name: text,
    ...use
  }),
  kind("array", { element: type, ...use }),
  kind("tuple", { elements: list(Schema.Struct({ type, optional: flag })), rest: list(type), ...use }),
  kind("struct", { fields: list(Field), records: list(Schema.Struct({ key: type, value: type })), ...use }),
  kind("record", { key: type, value: type, ...use }),
  kind("union", { members: list(type), exclusive: flag, ...use }),
  kind("named", { id: Schema.String, arguments: list(type), ...use }),
  kind("recursive", { id: Schema.String, arguments: list(type), ...use })
]).annotate({ expected: "a type of a known kind" })

const Limit = Schema.Union([Schema.Finite.check(Schema.isGreaterThanOrEqualTo(0)), Schema.Literal("unbounded")])

const Method = Schema.Struct({
  name: Schema.String,
  payload: type,
  success: type,
  error: type,
  stream: flag,
  barrier: Schema.optionalKey(Schema.Literals(["trailing", "leading", "isolated"])),
  reentrant: flag,
  priority: Schema.Finite,
  concurrency: Limit,
  expiration: Schema.optionalKey(Limit),
  runTimeout: Schema.optionalKey(Limit),
  summary: text,
  deprecated: flag,
  ...about
})

const Agent = Schema.Struct({
  name: Schema.String,
  key: Schema.optionalKey(type),
  interfaces: list(Schema.Struct({ name: Schema.String, methods: list(Schema.String), ...about })),
  methods: Schema.Array(Method),
  concurrency: Schema.optionalKey(Limit),
  capacity: Schema.Struct({ accepted: Limit, pending: Limit, timeout: Limit, released: Schema.optionalKey(Limit) }),
  expiration: Limit,
  runTimeout: Limit,
  ...about
})

const State = Schema.Struct({
  name: Schema.String,
  versions: Schema.Array(Schema.Struct({ version: Schema.Int, type }))
})

const Content = Schema.Struct({
  agents: Schema.Array(Agent),
  states: list(State),
  types: Schema.Array(
    Schema.Struct({ id: Schema.String, name: text, type: Schema.optionalKey(type), declaration: text })
  )
})

const encode = Schema.encodeResult(Content)
// An empty list is left out, so a misspelt key would otherwise load as one.
const decode = Schema.decodeUnknownResult(Content, { onExcessProperty: "error" })

const oneLine = ({ message }: Error): string => {
  const line = message.replace(/[\s\p{Cc}]+/gu, " ")
  return line.length > 600 ? `${line.slice(0, 300)} ... ${line.slice(-300)}` : line
}

const versionFor = ({ agents, states, types }: Stored): number =>
  states.length > 0 || agents.some(({ capacity }) => capacity.released !== undefined) || hasEnum([agents, types])
    ? 2
    : 1

export const write = (stored: Stored): string => {
  const content = Result.getOrElse(encode(stored), (error) =>
    fail("InvalidDefinition", `A definition holds what an index cannot: ${oneLine(error)}`)
  )
  const saved = `${canonical({ format, version: versionFor(stored), ...content }, 2)}\n`
  checkLength(new TextEncoder().encode(saved).length)
  return saved
}

/** JSON starts with an ASCII character, so a zero byte shows UTF-16 where there is no byte-order mark. */
const encodingOf = ([first, second]: Uint8Array): string => {
  if (first === 0xfe || first === 0) return "utf-16be"
  return first === 0xff || second === 0 ? "utf-16le" : "utf-8"
}

const parse = (source: string | Uint8Array): unknown => {
  if (!Predicate.isString(source) && !Predicate.isUint8Array(source)) {
    return fail("Foreign", "An index is loaded from the text or the bytes of its file")
  }
  checkLength(source.length)
  const decoded = (fatal: boolean): string =>
    Predicate.isString(source)
      ? source.replace(/^\uFEFF/, "")
      : new TextDecoder(encodingOf(source), { fatal }).decode(source)
  const unreadable = (error: unknown): never =>
    decoded(false).includes(`"${format}"`)
      ? fail("Damaged", `The index is cut short or is not valid JSON: ${oneLine(error as Error)}`)
      : fail("Foreign", `This is not an index of agents, nor valid JSON: ${oneLine(error as Error)}`)
  const json = Result.getOrElse(
    Result.try(() => decoded(true)),
    unreadable
  )
  checkText(json)
  return Result.getOrElse(
    Result.try((): unknown => JSON.parse(json)),
    unreadable
  )
}

export const read = (source: string | Uint8Array): Stored => {
  const json = parse(source)
  if (!Predicate.isObject(json) || json.format !== format) {
    return fail("Foreign", `This is not an index of agents: it has no "format": "${format}"`)
  }
  const { format: _, version: found, ...content } = json
  if (Number.isInteger(found) && (found as number) > newest) {
    fail("Newer", `The index has version ${found}, and this effect-agents reads up to ${newest}: upgrade effect-agents`)
  }
  if (found !== 1 && found !== 2) fail("Damaged", 'The index is damaged: its "version" must be a whole number from 1')
  const stored = Result.getOrElse(decode(content), (error) =>
    fail("Damaged", `The index is damaged: ${oneLine(error)}`)
  )
  if (found === 1 && versionFor(stored) > 1) {
    fail(
      "Damaged",
      'The index is damaged: version 1 has no "states" and no "released", and its literals have no "name"'
    )
  }
  checkIntegrity(stored)
  return stored
}
