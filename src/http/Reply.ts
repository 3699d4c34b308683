/**
 * What `HttpApiSchema` cannot say about a reply: examples, links, ranges of statuses and the names of downloads.
 *
 * @module
 */
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import * as checks from "../internal/definition/optionChecks.ts"
import * as annotations from "./internal/model/responseAnnotations.ts"
import type { Description, Range } from "./internal/model/responseOptions.ts"
import * as download from "./internal/wire/downloadName.ts"
import { makeShape, type ProblemMapping, type ProblemShape } from "./internal/wire/problemShape.ts"
import { explodeKey } from "./internal/wire/responseHeaders.ts"

export type { Description, Example, HeaderDescription, Link, Range } from "./internal/model/responseOptions.ts"
export type { Problem, ProblemMapping, ProblemShape } from "./internal/wire/problemShape.ts"

/**
 * Describes the response that a success or error schema is sent as, with examples of the schema's own type.
 *
 * ```ts
 * import { Duration, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi, Reply } from "effect-agents/http"
 *
 * const success = Schema.Duration.pipe(Reply.describe({ description: "The nap.", example: Duration.minutes(20) }))
 * class Pets extends Agent.Service<Pets>()("Pets", { nap: Method.make({ success }) }) {}
 *
 * const document = AgentApi.document(AgentApi.make({ info: { title: "Shop", version: "1" }, agents: [Pets] }))
 *
 * console.log(JSON.stringify(document).includes('"example":"PT20M"')) // => true
 * ```
 */
export const describe =
  <S extends Schema.Top>(description: Description<NoInfer<S["Type"]>>) =>
  (self: S): S["Rebuild"] =>
    self.annotateKey({ [annotations.descriptionKey]: description })

/** Documents a schema under a range or `default`, and sends it with this status or with one taken from its value. */
export const statusIn =
  <S extends Schema.Top>(range: Range, status: number | ((value: NoInfer<S["Type"]>) => number)) =>
  (self: S): S["Rebuild"] =>
    self.annotateKey({ [annotations.rangeKey]: { range, status } })

/** Sends a reply's header that is an object as `a=1,b=2`, in place of `a,1,b,2`. */
export const exploded = <S extends Schema.Top>(self: S): S["Rebuild"] => self.annotateKey({ [explodeKey]: true })

/**
 * Gives the server's own errors another shape than problem details, for the `problems` option of `AgentApi.make`.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi, Reply } from "effect-agents/http"
 *
 * const Fault = Schema.Struct({ code: Schema.Int }).annotate({ identifier: "Fault" })
 * const problems = Reply.problemsAs(Fault, { fromProblem: ({ status }) => ({ code: status }) })
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make() }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1" }, agents: [Pets], problems })
 *
 * console.log(Object.keys(AgentApi.document(api).components.schemas ?? {}).join()) // => Fault
 * ```
 */
export const problemsAs: <A>(schema: Schema.Codec<A, unknown>, mapping: ProblemMapping<NoInfer<A>>) => ProblemShape =
  makeShape

type Named<A> = A extends Stream.Stream<Uint8Array, infer E, infer R> ? Stream.Stream<Uint8Array, E, R> : Uint8Array
type Bytes = Uint8Array | Stream.Stream<Uint8Array, unknown, unknown>

/** Gives bytes, or a stream of them, the file name that they are downloaded as. */
export const named: {
  (filename: string): <A extends Bytes>(self: A) => Named<A>
  <A extends Bytes>(self: A, filename: string): Named<A>
} = dual(2, (self: Bytes, filename: string) => {
  if (!Predicate.isString(filename)) checks.refuse("Reply.named", "the file name", "a string", filename)
  return self instanceof Uint8Array ? download.nameBytes(self, filename) : download.nameStream(self, filename)
})

/** The file name of bytes, or of a stream's first chunk, in process or from a client over HTTP. */
export const filename: (bytes: Uint8Array) => string | undefined = download.nameOf
