/** Who may call an operation. */
import type { Declaration } from "../declaration.ts"

/** All of these schemes, each with these scopes. */
export interface Requirement {
  readonly [scheme: string]: ReadonlyArray<string>
}

export interface SecurityOptions {
  /** Any one of these. It replaces what is inherited, and `[]` makes an operation public. */
  readonly security?: ReadonlyArray<Requirement> | undefined
}

export interface Schemes {
  readonly [name: string]: unknown
}

export interface SecurityModel {
  readonly requirements: ReadonlyArray<Requirement>
}

export const requirementsOf = (
  owner: string,
  declared: SecurityOptions["security"],
  _schemes: Schemes
): SecurityModel => {
  if (declared !== undefined && declared.length > 0) throw new TypeError(`${owner}: no scheme is declared`)
  return { requirements: [] }
}

export const compileSecurity = ({ label, levels, options }: Declaration, schemes: Schemes): SecurityModel =>
  requirementsOf(label, [...levels, options].findLast(({ security }) => security !== undefined)?.security, schemes)
