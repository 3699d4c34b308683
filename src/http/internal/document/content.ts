/** The bodies, headers and examples of one response in the document, and the `Describer` that every part is written with. */
import type * as JsonSchema from "effect/JsonSchema"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import { encodeExample } from "../model/responseDescriptions.ts"
import type { Description, Examples } from "../model/responseOptions.ts"
import { extensionsOf } from "../optionChecks.ts"
import type { Codec } from "../schema/codec.ts"
import { eitherOf } from "../schema/jsonSchema/keywords.ts"
import * as media from "../wire/mediaTypes.ts"
import type { ProblemsModel } from "../wire/problemShape.ts"

export type ComponentKind = "parameters" | "responses" | "headers" | "requestBodies" | "examples" | "links"

/** A description is made twice, first to find its codecs. So it has no effects, and uses codecs of the route model. */
export interface Describer {
  readonly schemaOf: (codec: Codec) => JsonSchema.JsonSchema
  /** Puts an object under `components` and gives a reference to it. With no name, gives the object. */
  readonly share: (kind: ComponentKind, name: string | undefined, object: object) => object
  readonly problems: ProblemsModel | undefined
  readonly isBrief: boolean
  readonly listsOneWay: boolean
}

export interface BodyShape {
  readonly mediaType: string
  readonly schema: object
  /** An example as this body would have it. Nothing if the value is of another body. */
  readonly show?: (value: unknown) => unknown
  /** Shown if no other body has its media type. */
  readonly example?: unknown
}

export interface HeaderShape {
  readonly name: string
  readonly description: string | undefined
  readonly required: boolean
  readonly schema: object
  readonly codec?: Codec
  readonly explode?: boolean
}

export const header = (name: string, description: string, type: string, required: boolean): HeaderShape => ({
  name,
  description,
  required,
  schema: { type }
})

/** One thing that can be sent with a status. */
export interface Shape {
  readonly description: string
  readonly bodies: ReadonlyArray<BodyShape>
  readonly headers: ReadonlyArray<HeaderShape>
}

const examplesOf = (
  { example, examples = {} }: Examples,
  show: (value: unknown) => unknown,
  share: Describer["share"]
): object => {
  const named = Object.entries(examples).flatMap(([name, { component, value, ...rest }]) => {
    const shown = rest.externalValue === undefined ? show(value) : undefined
    if (shown === undefined && rest.externalValue === undefined) return []
    return [[name, share("examples", component, { ...rest, value: shown })]]
  })
  if (named.length > 0) return { examples: Object.fromEntries(named) }
  return { example: example === undefined ? undefined : show(example) }
}

const groupBy = <A>(items: ReadonlyArray<A>, keyOf: (item: A) => string): ReadonlyArray<ReadonlyArray<A>> =>
  [...new Set(items.map(keyOf))].map((key) => items.filter((item) => keyOf(item) === key))

const inline: Describer["share"] = (_kind, _name, object) => object

export const describeContent = (shapes: ReadonlyArray<Shape>, examples: Examples, { share }: Describer) => {
  const groups = groupBy(
    shapes.flatMap(({ bodies }) => bodies),
    ({ mediaType }) => mediaType
  )
  if (groups.length === 0) return undefined
  const hasJson = groups.some(([first]) => first!.show && media.isJson(first!.mediaType))
  const entries = groups.map((bodies) => {
    const { mediaType } = bodies[0]!
    const show = (value: unknown) => bodies.map((body) => body.show?.(value)).find((shown) => shown !== undefined)
    // A component has one value, so the same example in another media type is written out.
    const isShared = hasJson ? media.isJson(mediaType) : bodies === groups[0]
    const shown = bodies.some((body) => body.show) ? examplesOf(examples, show, isShared ? share : inline) : undefined
    const example = bodies.length === 1 ? bodies[0]!.example : undefined
    return [mediaType, { schema: eitherOf(bodies.map(({ schema }) => schema)), example, ...shown }]
  })
  return Object.fromEntries(entries) as object
}

/** A header is required only if all that can be sent with the status has it. */
export const describeHeaders = (
  owner: string,
  shapes: ReadonlyArray<Shape>,
  described: NonNullable<Description["headers"]>,
  { share }: Describer
): object | undefined => {
  const byName = Record.mapKeys(described, (name) => name.toLowerCase())
  const entries = groupBy(
    shapes.flatMap(({ headers }) => headers),
    ({ name }) => name.toLowerCase()
  ).map((headers) => {
    const { name } = headers[0]!
    const own = byName[name.toLowerCase()] ?? {}
    const show = (value: unknown) => {
      const codec = headers.find(({ codec }) => codec && Schema.is(codec.schema)(value))?.codec
      return codec && encodeExample(owner, codec, value)
    }
    const header = {
      description: own.description ?? headers.find(({ description }) => description)?.description,
      required: headers.filter(({ required }) => required).length === shapes.length || undefined,
      deprecated: own.deprecated,
      explode: headers.some(({ explode }) => explode) || undefined,
      schema: eitherOf(headers.map(({ schema }) => schema)),
      ...examplesOf(own, show, share),
      ...extensionsOf(own)
    }
    return [name, share("headers", own.component, header)]
  })
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

/** The Response Object of one shape, of which no user has said anything. */
export const describeShape = (owner: string, shape: Shape, describer: Describer): object => ({
  description: shape.description,
  headers: describeHeaders(owner, [shape], {}, describer),
  content: describeContent([shape], {}, describer)
})
