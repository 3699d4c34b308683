/** Security in the document. */
import type { Status } from "../response/problem.ts"
import type { Schemes, SecurityModel } from "./model.ts"

/** The members that an Operation Object gets. */
export const describeSecurity = ({ requirements, stated }: SecurityModel): object =>
  stated ? { security: requirements } : {}

/** `components.securitySchemes`, for a document with these operations. */
export const describeSchemes = (schemes: Schemes, used: ReadonlyArray<SecurityModel>): object | undefined => {
  const objects = new Map(
    used.flatMap(({ alternatives }) => alternatives.flat()).map((it) => [it.name, it.scheme.object])
  )
  const names = Object.keys(schemes).filter((name) => objects.has(name))
  return names.length === 0 ? undefined : Object.fromEntries(names.map((name) => [name, objects.get(name)]))
}

/** The problems that checking credentials can end in. */
export const securityStatuses = ({ alternatives, anonymous }: SecurityModel): ReadonlyArray<Status> => {
  if (alternatives.length === 0) return []
  return !anonymous && alternatives.flat().some(({ scopes }) => scopes.length > 0) ? [401, 403] : [401]
}
