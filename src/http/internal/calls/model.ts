/** Whether the calls of a route can be resources. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Declaration } from "../declaration.ts"
import type { RequestModel } from "../request/model.ts"
import { keepAliveOf } from "../response/model.ts"
import type { CallSettings } from "./settings.ts"

export interface CallsOptions {
  /** Whether a call can be a resource, to poll, watch and cancel. The innermost word holds. Default false. */
  readonly calls?: boolean | undefined
}

export interface CallsModel {
  /** The milliseconds between the comments of a call's event stream. */
  readonly keepAlive: number
}

export const keyHeader = "Idempotency-Key"
export const callbackHeader = "Agent-Callback"

const isOwnHeader = (name: string) =>
  [keyHeader, callbackHeader].some((own) => own.toLowerCase() === name.toLowerCase())

const obstacleOf = ({ method, verb }: Declaration, { callHeaders }: RequestModel): string | undefined => {
  if (method.stream) return "a stream, whose consumer sets its pace"
  if (verb === "HEAD") return "HEAD, whose answer has no body"
  return callHeaders ? undefined : "callHeaders: false"
}

/** What a route inherits applies where it can. */
export const compileCalls = (declaration: Declaration, request: RequestModel): CallsModel | undefined => {
  const { label, levels, options } = declaration
  const isOn = [...levels, options].reduce((outer, level, depth) => {
    const calls = level.calls as boolean | CallSettings | undefined
    if (depth === 0 && Predicate.isObject(calls)) return calls.byDefault !== false
    if (calls === undefined || Predicate.isBoolean(calls)) return calls ?? outer
    return checks.refuse(label, "calls", "true or false, or in AgentApi.make its settings", calls)
  }, false)
  if (!isOn) return undefined
  const obstacle = obstacleOf(declaration, request)
  if (obstacle !== undefined) {
    if (options.calls) throw new TypeError(`${label}: calls: true cannot go with ${obstacle}`)
    return undefined
  }
  const taken = request.parameters?.all.find((each) => each.in === "header" && isOwnHeader(each.name))
  if (taken !== undefined) throw new TypeError(`${label}: the header "${taken.name}" needs calls: false`)
  return { keepAlive: keepAliveOf(declaration) }
}
