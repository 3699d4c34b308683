/** What would break a caller, between two OpenAPI documents or two indexes. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as AgentIndex from "../../reflect/AgentIndex.ts"
import { compareIndexes } from "./diff/index/agents.ts"
import { compareDocuments } from "./diff/openapi/operations.ts"
import { type Report, toReport } from "./diff/report.ts"
import { BadInput, badInput, checkExtent, type Input, isNode, Source } from "./diff/source.ts"

export { type Change, type Report, toText } from "./diff/report.ts"
export { BadInput, type Input } from "./diff/source.ts"

const attempt = <A>(run: () => A): Effect.Effect<A, BadInput> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(run())
    } catch (error) {
      return error instanceof BadInput ? Effect.fail(error) : Effect.die(error)
    }
  })

const documentOf = (input: Input): Source => {
  const { json, name } = input
  if (isNode(json) && "swagger" in json) throw badInput(name, "is Swagger 2: convert it to OpenAPI 3 first")
  if (!isNode(json) || !("openapi" in json)) throw badInput(name, "is neither an OpenAPI document nor an index")
  // YAML reads an unquoted 3.0 as the number 3.
  const version = Predicate.isNumber(json.openapi) ? json.openapi.toFixed(1) : json.openapi
  if (!Predicate.isString(version)) throw badInput(name, '#/openapi must be a version, such as "3.1.0"')
  if (!/^3\.[012](\.|$)/.test(version))
    throw badInput(name, `is OpenAPI ${version}, and only 3.0, 3.1 and 3.2 are compared`)
  return new Source(input, json)
}

const open = Effect.fnUntraced(function* (input: Input) {
  const { json, name } = input
  yield* attempt(() => checkExtent(input))
  if (!isNode(json) || json.format !== "effect-agents/index") return yield* attempt(() => documentOf(input))
  return yield* Effect.mapError(AgentIndex.load(JSON.stringify(json)), ({ message }) => badInput(name, message))
})

export const compare = (before: Input, after: Input): Effect.Effect<Report, BadInput> =>
  Effect.flatMap(Effect.all([open(before), open(after)]), ([was, is]) =>
    attempt(() => {
      if (was instanceof Source && is instanceof Source) return toReport(compareDocuments(was, is))
      if (!(was instanceof Source) && !(is instanceof Source)) return toReport(compareIndexes(was, is))
      const [document, index] = was instanceof Source ? [before, after] : [after, before]
      throw badInput(index.name, `is an index, and ${document.name} is an OpenAPI document: give two of one kind`)
    })
  )
