/** The route model: all that is known of one method on the wire. Server, document and client read nothing else. */
import type { Any } from "../../../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../../../internal/definition/keyedTypes.ts"
import type { Method } from "../../../internal/definition/method.ts"
import { type CallsModel, compileCalls } from "./callRoutes.ts"
import { checkRouteKeys, type Declaration, type Verb } from "./declaration.ts"
import { compileOperation, type OperationModel } from "./operation.ts"
import { compileRequest, type RequestModel } from "./request.ts"
import { compileResponse, type ResponseModel } from "./response.ts"
import { compileSecurity, type SecurityModel } from "./securityRequirements.ts"
import type { Schemes } from "./securitySchemes.ts"

export interface Route {
  /** `Agent.method`, which errors name. */
  readonly label: string
  readonly agent: Any
  /** Set if the agent is served by key. */
  readonly keyed: AnyKeyed | undefined
  readonly name: string
  readonly method: Method
  readonly verb: Verb
  readonly request: RequestModel
  readonly response: ResponseModel
  readonly security: SecurityModel
  readonly operation: OperationModel
  /** Set if its calls can be resources. */
  readonly calls: CallsModel | undefined
}

export const compile = (declaration: Declaration, schemes: Schemes): Route => {
  const { label, agent, keyed, name, method, verb } = declaration
  checkRouteKeys(label, declaration.options)
  const request = compileRequest(declaration)
  const calls = compileCalls(declaration, request)
  return {
    label,
    agent,
    keyed,
    name,
    method,
    verb,
    request,
    response: compileResponse(declaration, calls !== undefined),
    security: compileSecurity(declaration, schemes),
    operation: compileOperation(declaration),
    calls
  }
}
