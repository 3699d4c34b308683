/** The names of a store's tables. They are the only text of a user's that is put into SQL. */
import * as Predicate from "effect/Predicate"
import { refuse } from "../../../internal/definition/optionChecks.ts"

export interface Tables {
  readonly prefix: string
  readonly format: string
  readonly instances: string
  readonly values: string
  readonly messages: string
  readonly receipts: string
}

// Lower case needs no quotes in either dialect, and PostgreSQL cuts a name, an index's too, at 63 characters.
const identifier = /^[a-z_][a-z0-9_]{0,39}$/

export const tablesOf = (owner: string, prefix: unknown = "effect_agents"): Tables =>
  Predicate.isString(prefix) && identifier.test(prefix)
    ? {
        prefix,
        format: `${prefix}_format`,
        instances: `${prefix}_instances`,
        values: `${prefix}_values`,
        messages: `${prefix}_messages`,
        receipts: `${prefix}_receipts`
      }
    : refuse(owner, "prefix", "1 to 40 of a-z, 0-9 and _, not starting with a digit", prefix)
