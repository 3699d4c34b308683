/** What each part of the model uses to describe itself. All of them write OpenAPI 3.1. */
import type * as JsonSchema from "effect/JsonSchema"
import type { Codec } from "../schema/codec.ts"

export type ComponentKind = "parameters" | "responses" | "headers" | "requestBodies" | "examples" | "links"

/** `x-` members, which are copied to the object that they are declared on. */
export type Extensions = { readonly [name: `x-${string}`]: unknown }

export const extensionsOf = (options: object | undefined): Extensions =>
  Object.fromEntries(Object.entries(options ?? {}).filter(([name]) => name.startsWith("x-")))

/** A description is made twice, first to find its codecs. So it has no effects, and uses codecs of the route model. */
export interface Describer {
  readonly schemaOf: (codec: Codec) => JsonSchema.JsonSchema
  /** Puts an object under `components` and gives a reference to it. With no name, gives the object. */
  readonly share: (kind: ComponentKind, name: string | undefined, object: object) => object
}
