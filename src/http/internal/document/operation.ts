/** What the document says of an operation, beside its request, responses and security. */
import type { Declaration } from "../declaration.ts"
import type { Schemes } from "../security/model.ts"
import type { Extensions } from "./describer.ts"

export interface SharedOperationOptions extends Extensions {}

export interface OperationOptions extends SharedOperationOptions {
  /** Default: `Agent.method`. */
  readonly operationId?: string | undefined
}

export interface OperationModel {
  readonly id: string
}

export const compileOperation = ({ label, options }: Declaration, _schemes: Schemes): OperationModel => ({
  id: options.operationId ?? label
})
