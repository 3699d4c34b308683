/** What users declare about HTTP, before it is compiled into routes. Each part of the model adds its own options. */
import * as Context from "effect/Context"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../../internal/definition/keyedTypes.ts"
import type { Method } from "../../internal/definition/method.ts"
import type { CallsOptions } from "./calls/model.ts"
import type { OperationOptions, SharedOperationOptions } from "./document/operation.ts"
import type { RequestOptions, SharedRequestOptions } from "./request/model.ts"
import type { ResponseOptions, SharedResponseOptions } from "./response/model.ts"
import type { Wire } from "./schema/wire.ts"
import type { SecurityOptions } from "./security/model.ts"

export type Verb = "GET" | "HEAD" | "POST" | "PUT" | "PATCH" | "DELETE" | "OPTIONS"

/** What one method's route takes. `Field` names its payload's fields, and `Encoded` is their encoded type. */
export interface RouteOptions<Field extends string = string, Encoded = unknown>
  extends RequestOptions<Field, Encoded>, ResponseOptions, SecurityOptions, OperationOptions, CallsOptions {}

/** What an API, a nest of agents or one agent gives to all the routes under it. */
export interface SharedOptions
  extends SharedRequestOptions, SharedResponseOptions, SecurityOptions, SharedOperationOptions, CallsOptions {}

/** What `Route.get` and its like leave on a method. */
export interface Declared {
  readonly verb: Verb
  /** Absent for the default, `/{agent}/{method}`. */
  readonly template: string | undefined
  readonly options: RouteOptions
}

export const Declared = Context.Service<Declared | "local">("effect-agents/http/Route")

/** The name of the annotation whose value is an agent's `SharedOptions`. */
export const sharedAnnotation = "effect-agents/http/Shared"

/** All that is declared about one method. */
export interface Declaration extends Declared {
  /** `Agent.method`, which errors name. */
  readonly label: string
  readonly agent: Any
  /** Set if the agent is served by key. */
  readonly keyed: AnyKeyed | undefined
  readonly name: string
  readonly method: Method
  /** From the API's, through the nests, to the agent's. */
  readonly levels: ReadonlyArray<SharedOptions>
  readonly wire: Wire
}
