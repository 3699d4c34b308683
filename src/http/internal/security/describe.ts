/** Security in the document. */
import type { Status } from "../response/problem.ts"
import type { Schemes, SecurityModel } from "./model.ts"

/** The members that an Operation Object gets. */
export const describeSecurity = (_security: SecurityModel): object => ({})

/** `components.securitySchemes`, for a document with these operations. */
export const describeSchemes = (_schemes: Schemes, _used: ReadonlyArray<SecurityModel>): object | undefined => undefined

/** The problems that checking credentials can end in. */
export const securityStatuses = (_security: SecurityModel): ReadonlyArray<Status> => []
