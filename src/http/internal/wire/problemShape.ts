/** An API's own shape for the errors that its server gives. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { only } from "../optionChecks.ts"
import type { Codec } from "../schema/codec.ts"
import * as media from "./mediaTypes.ts"

/** One of the server's own errors, as problem details (RFC 9457). */
export interface Problem {
  readonly type: string
  /** The phrase of the status. */
  readonly title: string
  readonly status: number
  readonly detail?: string | undefined
  /** What is wrong with the request, in a 400. */
  readonly errors?:
    ReadonlyArray<{ readonly in: string; readonly pointer: string; readonly detail: string }> | undefined
  /** The request has more faults than `errors` lists. */
  readonly truncated?: boolean | undefined
  /** With `method` and `reason`, the `AgentError` that a call failed with. */
  readonly agent?: string | undefined
  readonly method?: string | undefined
  /** In its JSON form, whose `_tag` names it. */
  readonly reason?: Schema.JsonObject | undefined
}

/** How problems become errors of the type `A`. */
export interface ProblemMapping<A> {
  /** `verb` is in upper case, and `path` has no query. */
  readonly fromProblem: (problem: Problem, request: { readonly verb: string; readonly path: string }) => A
  /** For the client: what an error still tells of its problem. Default: its members that a problem has too. */
  readonly toProblem?: ((error: A) => Partial<Problem>) | undefined
  /** A JSON media type. Default `application/json`. */
  readonly contentType?: string | undefined
}

const TypeId = "~effect-agents/http/ProblemShape"

/** What `Reply.problemsAs` makes. */
export interface ProblemShape {
  readonly [TypeId]: unknown
}

export interface ProblemsModel extends Pick<ProblemMapping<unknown>, "fromProblem" | "toProblem"> {
  readonly mediaType: string
  readonly codec: Codec
}

type Compile = (codecOf: (schema: Schema.Top) => Codec) => ProblemsModel

export const makeShape = <A>(schema: Schema.Codec<A, unknown>, mapping: ProblemMapping<NoInfer<A>>): ProblemShape => {
  const owner = "Reply.problemsAs"
  if (!Schema.isSchema(schema)) checks.refuse(owner, "the schema", "a Schema", schema)
  only<ProblemMapping<A>>({ fromProblem: true, toProblem: true, contentType: true })(owner, mapping)
  checks.callback(owner, "fromProblem", mapping?.fromProblem ?? (null as never))
  checks.callback(owner, "toProblem", mapping.toProblem)
  const { contentType: mediaType = media.json, fromProblem, toProblem } = mapping as ProblemMapping<unknown>
  if (!media.isWellFormed(mediaType) || media.isRange(mediaType) || !media.isJson(mediaType)) {
    checks.refuse(owner, "contentType", "a JSON media type", mediaType)
  }
  const compile: Compile = (codecOf) => ({ mediaType, codec: codecOf(schema), fromProblem, toProblem })
  return { [TypeId]: compile }
}

export const compileShape = (shape: ProblemShape, codecOf: (schema: Schema.Top) => Codec): ProblemsModel =>
  Predicate.hasProperty(shape, TypeId)
    ? (shape[TypeId] as Compile)(codecOf)
    : checks.refuse("AgentApi.make", "problems", "made by Reply.problemsAs", shape)
