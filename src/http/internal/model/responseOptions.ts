/** What users say about responses. */
import type * as Duration from "effect/Duration"
import type * as Schema from "effect/Schema"
import type { Extensions } from "../optionChecks.ts"

/** A class of statuses, or `default` for those that no other response has. */
export type Range = "2XX" | "3XX" | "4XX" | "5XX" | "default"

interface Part extends Extensions {
  readonly description?: string | undefined
  /** Puts it under `components` with this name, and a reference in its place. */
  readonly component?: string | undefined
}

/** A named example: a value, which is encoded as a real reply would be, or the URL of one. */
export type Example<A = unknown> = Part & { readonly summary?: string | undefined } & (
    { readonly value: A; readonly externalValue?: never } | { readonly externalValue: string; readonly value?: never }
  )

/** An operation that can follow a response: OpenAPI's Link Object. */
export type Link = Part & {
  /** Constants, or runtime expressions such as `$response.body#/id`. */
  readonly parameters?: { readonly [name: string]: Schema.Json } | undefined
  readonly requestBody?: Schema.Json | undefined
  readonly server?: (Schema.JsonObject & { readonly url: string }) | undefined
} & (
    | { readonly operationId: string; readonly operationRef?: never }
    | { readonly operationRef: string; readonly operationId?: never }
  )

export interface Examples<A = unknown> {
  /** The only example. */
  readonly example?: A | undefined
  readonly examples?: { readonly [name: string]: Example<A> } | undefined
}

/** What the document says of a response header, beside its schema. */
export interface HeaderDescription extends Part, Examples {
  readonly deprecated?: boolean | undefined
}

/** What the document says of a response, beside its schemas. */
export interface Description<A = unknown> extends Part, Examples<A> {
  readonly links?: { readonly [name: string]: Link } | undefined
  /** Of headers that the response has. */
  readonly headers?: { readonly [name: string]: HeaderDescription } | undefined
}

export interface SharedResponseOptions {
  /** The media types of a reply, the preferred one first. Default: JSON, or SSE and NDJSON for a stream. */
  readonly produces?: ReadonlyArray<string> | undefined
  /** What the document says of the responses, by status. */
  readonly responses?: { readonly [Status in number | Range]?: Description } | undefined
  /** Errors of every route below. Each also gives its status and form to the same error in a method's schema. */
  readonly errors?: ReadonlyArray<Schema.Top> | undefined
  /** The time between the bytes that keep a quiet stream open. Default 5 seconds. */
  readonly keepAlive?: Duration.Input | undefined
}

export interface ResponseOptions extends SharedResponseOptions {
  /** The status of a success whose schema has none. Default 200, or 204 for void. */
  readonly status?: number | undefined
}
