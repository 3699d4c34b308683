/** Statuses, and what comes with each. */
import { noReply } from "../../../../http/internal/wire/callHeaders.ts"
import type { Node } from "../source.ts"
import { compareContent } from "./content.ts"
import { refuseUnknown } from "./members.ts"
import { compareParameters, headersOf } from "./parameters.ts"
import { both, keysOf, note, type Pair, type Side, type Spot, within } from "./spot.ts"

type Responses = Map<string, Node>

const responsesOf = (operation: Node, { source }: Side): Responses => {
  const listed = source.object(operation, "responses") ?? {}
  return new Map(
    source.entries(listed, true).map(([status, response]) => {
      if (!/^([1-5](\d\d|XX)|default)$/i.test(status))
        source.fail(listed, status, "is not a status, a range or default")
      return [status.toLowerCase().replace("xx", "XX"), response]
    })
  )
}

const isSuccess = (status: string): boolean => /^[23]/.test(status)

/** Beside a listed success, `default` describes the failures. */
const lookUp = (responses: Responses, status: string): Node | undefined =>
  responses.get(status) ??
  responses.get(`${status[0]}XX`) ??
  (isSuccess(status) && [...responses.keys()].some(isSuccess) ? undefined : responses.get("default"))

const oneWay = `The call was accepted, after \`Prefer: ${noReply}\`.`

/** Only a caller that asks gets the 202 of a one-way call, and even that one must take the usual answer (RFC 7240). */
const dropOneWay = (spot: Spot, all: Pair<Responses>): void => {
  const [had, has] = both(spot, all, (responses, { source }) => {
    const listed = responses.get("202")
    return listed && source.follow(listed)
  })
  const lone = had === undefined ? has : has === undefined ? had : undefined
  if (lone?.description !== oneWay || lone.content !== undefined) return
  note(within(spot, "response 202"), false, `one-way answer ${lone === has ? "now" : "no longer"} listed`)
  for (const responses of all) responses.delete("202")
}

export const compareResponses = (outer: Spot, operations: Pair<Node>): void => {
  const all = both(outer, operations, responsesOf)
  const isFromApi = outer.sender === "api"
  if (isFromApi) dropOneWay(outer, all)
  for (const status of keysOf(all)) {
    const spot = within(outer, `response ${status}`)
    const [before, after] = both(spot, all, (responses) => lookUp(responses, status))
    if (before === undefined) {
      // Any request can fail in a way that is not listed, but a caller has to know what success looks like.
      note(spot, isFromApi && isSuccess(status) && all[0].size > 0, "status added")
    } else if (after === undefined) {
      const isNarrowed = isFromApi && status.endsWith("XX") && [...all[1].keys()].some((key) => key[0] === status[0])
      note(spot, isSuccess(status) && !isNarrowed, isNarrowed ? "range narrowed" : "status removed")
    } else {
      if (!all[0].has(status)) note(spot, false, "status now listed by itself")
      if (!all[1].has(status)) note(spot, false, "status no longer listed by itself")
      const responses = both(spot, [before, after], (response, { source }) => source.follow(response))
      refuseUnknown(spot, responses, "response")
      compareParameters(spot, both(spot, responses, headersOf))
      compareContent(spot, responses, isFromApi)
    }
  }
}
