/** The body of a request: how it is read, written and described. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import type { Declaration } from "../declaration.ts"
import { type Describer, extensionsOf } from "../document/describer.ts"
import * as media from "../media.ts"
import type { Example } from "../response/options.ts"
import * as problem from "../response/problem.ts"
import { type Choice, choicesOf } from "./choose.ts"
import * as contentType from "./contentType.ts"
import { encode, type Format, whenEmpty } from "./format.ts"
import { checkDescription } from "./options.ts"
import * as receive from "./receive.ts"
import { attemptWrite } from "./refusal.ts"

export type { BodyOptions, SharedBodyOptions } from "./options.ts"

export interface BodyModel extends Pick<Format, "read" | "write"> {
  /** The Request Body Object, or a reference to it. */
  readonly describe: (describer: Describer) => object
}

const compressed = Effect.fail(problem.make(415, "The body must have no Content-Encoding"))

const makeReader = (choices: ReadonlyArray<Choice>, isOptional: boolean): BodyModel["read"] => {
  const byType = new Map(choices.map(({ format, mediaType }) => [media.essence(mediaType), format]))
  const find = (type: string) =>
    contentType.rangesOf(type).reduce<Format | undefined>((found, range) => found ?? byType.get(range), undefined)
  const [first] = byType.keys()
  const empty = whenEmpty(isOptional, first === media.json ? "JSON" : first!)
  const unsupported = Effect.fail(problem.make(415, `Content-Type must be ${[...byType.keys()].join(" or ")}`))
  const ifEmpty = (request: HttpServerRequest) =>
    Effect.matchEffect(
      receive.chunks(request, 0, () => Effect.void),
      { onFailure: () => unsupported, onSuccess: () => empty }
    )

  return (request, limits) => {
    const { headers } = request
    const coding = headers["content-encoding"]
    if (coding !== undefined && !["", "identity"].includes(media.essence(coding))) return compressed
    const header = headers["content-type"]
    const format = byType.get(header!) ?? (header ? find(media.essence(header)) : undefined)
    if (format !== undefined) return format.read(request, limits)
    if (header) return isOptional ? ifEmpty(request) : unsupported
    // Bytes of no stated type are application/octet-stream (RFC 9110, 8.3).
    const hasBytes = Number(headers["content-length"]) > 0 || headers["transfer-encoding"] !== undefined
    return (hasBytes ? find(media.bytes)?.read(request, limits) : undefined) ?? ifEmpty(request)
  }
}

const fits = ({ schema }: Choice, value: unknown) => Schema.is(schema)(value)

const makeWriter = (choices: ReadonlyArray<Choice>, isOptional: boolean): BodyModel["write"] => {
  const first = choices[0]!
  const isOneSchema = choices.every(({ schema }) => schema === first.schema)
  return (request, value) => {
    if (isOptional && value === undefined) return Effect.succeed(request)
    return ((isOneSchema ? first : choices.find((choice) => fits(choice, value))) ?? first).format.write(request, value)
  }
}

/** Each media type shows the examples that are values of its schema, as it sends them. */
const examplesOf = ({ label, options }: Declaration, choices: ReadonlyArray<Choice>) => {
  const shown = choices.map((): Array<readonly [string, Example]> => [])
  for (const [name, example] of Object.entries(options.requestBody?.examples ?? {})) {
    const refuse = (reason: string) => new TypeError(`${label}: requestBody.examples.${name} ${reason}`)
    if (example.externalValue !== undefined) {
      for (const each of shown) each.push([name, example])
      continue
    }
    const showing = choices.filter(({ format }) => format.show !== undefined)
    if (showing.length === 0) throw refuse("cannot be shown, because the body holds files or bytes")
    const fitting = showing.filter((choice) => fits(choice, example.value))
    for (const choice of fitting.length > 0 ? fitting : showing) {
      const value = encode(choice.codec, example.value).pipe(
        Effect.flatMap((json) => attemptWrite(() => choice.format.show!(json))),
        Effect.mapError((reason) => refuse(`does not fit the body: ${reason}`)),
        Effect.runSync
      )
      shown[choices.indexOf(choice)]!.push([name, { ...example, value }])
    }
  }
  return shown
}

const makeDescriber = (declaration: Declaration, choices: ReadonlyArray<Choice>, isOptional: boolean) => {
  const about = declaration.options.requestBody
  checkDescription(`${declaration.label}, requestBody`, about)
  const examples = examplesOf(declaration, choices)
  return (describer: Describer) => {
    const content = choices.map(({ format, mediaType }, index) => {
      const shown = Record.map(Object.fromEntries(examples[index]!), ({ component, ...example }) =>
        // One component cannot be both the value and its text in another media type.
        describer.share("examples", index === 0 ? component : undefined, example)
      )
      return [mediaType, { ...format.describe(describer), examples: Record.isEmptyRecord(shown) ? undefined : shown }]
    })
    return describer.share("requestBodies", about?.component, {
      description: about?.description,
      required: !isOptional,
      content: Object.fromEntries(content),
      ...extensionsOf(about)
    })
  }
}

/** `schema` is that of the body alone: the payload, one field of it, or a struct of the fields that are left. */
export const compileBody = (declaration: Declaration, schema: Schema.Top, isOptional: boolean): BodyModel => {
  const choices = choicesOf(declaration, schema, isOptional)
  return {
    read: makeReader(choices, isOptional),
    write: makeWriter(choices, isOptional),
    describe: makeDescriber(declaration, choices, isOptional)
  }
}
