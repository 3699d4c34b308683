/** What users declare about a request's body. */
import type * as Schema from "effect/Schema"
import type { Extensions } from "../document/describer.ts"
import { only } from "../keys.ts"
import type { Example } from "../response/options.ts"

/** How one field of a URL-encoded or multipart body is sent. */
export interface Encoding extends Extensions {
  /**
   * The media types that the field may have, of which the client writes the first. For a file they may be ranges, such
   * as `image/*`. Default: any for a file, JSON for an object, and text for all else.
   */
  readonly contentType?: string | ReadonlyArray<string> | undefined
  /** The headers of the field's parts, in a multipart body. */
  readonly headers?: Readonly<Record<string, Schema.Top>> | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly style?: "form" | "spaceDelimited" | "pipeDelimited" | "deepObject" | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly explode?: boolean | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly allowReserved?: boolean | undefined
}

/** What the document says about a body, beyond its schema. */
export interface Description extends Extensions {
  readonly description?: string | undefined
  /** Values of the body's schema, which the document shows as they are sent, or the URLs of examples. */
  readonly examples?: Readonly<Record<string, Example>> | undefined
  /** Shares the body under this name in `components`. */
  readonly component?: string | undefined
}

/** What an API or an agent says about all its bodies. */
export interface SharedBodyOptions {
  /** The media types that a body may have, of which the client uses the first. Default: by its schema, or JSON. */
  readonly consumes?: string | ReadonlyArray<string> | undefined
}

/** What a route says about its body. */
export interface BodyOptions extends SharedBodyOptions {
  /** By the name of a field of a URL-encoded or multipart body. */
  readonly encoding?: Readonly<Record<string, Encoding>> | undefined
  readonly requestBody?: Description | undefined
}

export const checkDescription = only<Description>({ description: true, examples: true, component: true })

export const checkEncodingKeys = only<Encoding>({
  contentType: true,
  headers: true,
  style: true,
  explode: true,
  allowReserved: true
})
