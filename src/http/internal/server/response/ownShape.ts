/** Problems in the shape that an API has chosen for them. */
import * as Effect from "effect/Effect"
import * as HttpBody from "effect/http/HttpBody"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import { logDefect } from "../../hiddenCauses.ts"
import { pathOf } from "../../wire/pathTemplate.ts"
import type { Problem } from "../../wire/problem.ts"
import type * as shape from "../../wire/problemShape.ts"
import { type Answer, problemIn } from "./problems.ts"

/** The JSON that is sent for a problem. If the mapping fails, the caller still gets the problem itself. */
export const inShape = (model: shape.ProblemsModel | undefined, problem: Problem): Effect.Effect<unknown> =>
  model === undefined
    ? Effect.succeed(problem)
    : Effect.serviceOption(HttpServerRequest).pipe(
        Effect.map(Option.getOrThrow),
        Effect.flatMap(({ method, originalUrl }) => {
          const path = pathOf(originalUrl).replace(/^https?:\/\/[^/]*/i, "")
          return model.codec.encode(model.fromProblem(problem as shape.Problem, { verb: method, path }))
        }),
        Effect.map((json) => json ?? null),
        Effect.catchCause((cause) => Effect.as(logDefect("Reply.problemsAs", cause), problem))
      )

export type Reshape = (answer: Answer) => Answer

/** It changes the body of a problem, and keeps its status and headers. */
export const reshaper = (model: shape.ProblemsModel | undefined): Reshape =>
  model === undefined
    ? (answer) => answer
    : Effect.flatMap((response: HttpServerResponse.HttpServerResponse) => {
        const problem = problemIn(response)
        if (problem === undefined) return Effect.succeed(response)
        return Effect.map(inShape(model, problem), (json) =>
          json === problem
            ? response
            : HttpServerResponse.setBody(response, HttpBody.text(JSON.stringify(json), model.mediaType))
        )
      })
