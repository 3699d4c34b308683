/** The statuses that a reply can have, and the key that the document shows it under. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Ranged } from "./responseAnnotations.ts"

export interface Role {
  readonly name: string
  readonly lowest: number
  readonly highest: number
  readonly ranges: ReadonlyArray<string>
}

export const success: Role = { name: "a success", lowest: 200, highest: 399, ranges: ["2XX", "3XX"] }
export const error: Role = { name: "an error", lowest: 400, highest: 599, ranges: ["4XX", "5XX", "default"] }

export interface Statuses {
  /** A status, a range or `default`. */
  readonly key: string
  /** The two are equal unless the status comes from the value. */
  readonly lowest: number
  readonly highest: number
  /** Throws for a status that the document does not allow. */
  readonly of: (value: unknown) => number
}

/** The statuses that a key of the document stands for. Only errors and problems are shown under `default`. */
export const spanOf = (key: string): Pick<Statuses, "lowest" | "highest"> =>
  key === "default" ? error : { lowest: Number(key.replace("XX", "00")), highest: Number(key.replace("XX", "99")) }

export const includes = ({ highest, lowest }: Pick<Statuses, "lowest" | "highest">, status: number): boolean =>
  status >= lowest && status <= highest

export const isBodiless = (status: number): boolean => status === 204 || status === 205 || status === 304

export const compileStatuses = (label: string, role: Role, declared: number | Ranged, hasBody: boolean): Statuses => {
  const { range, status } = typeof declared === "object" ? declared : { range: undefined, status: declared }
  checks.oneOf(role.ranges)(label, `the range of ${role.name}`, range)
  const { highest, lowest } = range === undefined ? role : spanOf(range)
  const checked = (status: number): number => {
    if (!Number.isInteger(status) || status < lowest || status > highest) {
      checks.refuse(label, `the status of ${role.name}`, `from ${lowest} to ${highest}`, status)
    }
    if (hasBody && isBodiless(status)) {
      throw new TypeError(`${label}: a response with status ${status} has no body, so its schema must be void`)
    }
    return status
  }
  const key = String(range ?? status)
  if (Predicate.isFunction(status)) return { key, lowest, highest, of: (value) => checked(status(value)) }
  return { key, lowest: checked(status), highest: status, of: () => status }
}
