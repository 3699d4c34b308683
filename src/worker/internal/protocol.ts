/** What passes between an agent and one of its threads: the messages of Effect RPC, and a few about the thread. */
import * as Effect from "effect/Effect"
import type * as LogLevel from "effect/LogLevel"
import type { AckEncoded, InterruptEncoded, ResponseChunkEncoded } from "effect/rpc/RpcMessage"
import * as Schema from "effect/Schema"
import type * as Transferable from "effect/workers/Transferable"
import * as WorkerThreads from "node:worker_threads"
import { type Blueprint, makeMember } from "../../internal/definition/blueprint.ts"
import { messageOf } from "../../internal/definition/errors.ts"
import * as Method from "../../internal/definition/method.ts"
import { Mapping } from "../../internal/remote/rpc/mapping.ts"
import type { Failure, Request } from "../../internal/remote/rpc/messages.ts"
import { toCodecClone } from "./clone.ts"

/** Those of the program that made the agent. */
export interface LogLevels {
  readonly current: LogLevel.Severity
  readonly minimum: LogLevel.LogLevel
}

export type ToThread =
  /** The thread writes the id of each request to `taken` before it acts on it. */
  | { readonly _tag: "Start"; readonly taken: Int32Array; readonly logLevels: LogLevels }
  | { readonly _tag: "Request"; readonly id: number; readonly tag: string; readonly payload: Request }
  | AckEncoded
  | InterruptEncoded
  /** `failure` is what the task's scope was closed with, for the finalizers to see. */
  | { readonly _tag: "Close"; readonly failure: Failure | undefined }

/** A call's end, which is sent after its finalizers have run. */
export interface Ending {
  readonly _tag: "Exit"
  readonly requestId: string | number
  readonly value: unknown
  readonly failure: Failure | undefined
}

/** A message of the current call was cloned, and could not be read. */
export interface Garbled {
  readonly _tag: "Garbled"
  readonly what: "request" | "reply"
  readonly detail: string
}

export type FromThread =
  | { readonly _tag: "Ready" }
  | { readonly _tag: "BuildFailed"; readonly failure: Failure }
  /** Its finalizers have run, and only its output is left to hand over. */
  | { readonly _tag: "Closed" }
  /** What the thread's `onUnhandled` got. `method` is empty for a failure that belongs to no call. */
  | { readonly _tag: "Unhandled"; readonly method: string; readonly failure: Failure }
  | ResponseChunkEncoded
  | Ending
  | Garbled

/** By method. Under the empty name is one for the failures of the thread itself, which have no schema. */
export const mappingsOf = ({ members, name }: Blueprint): ReadonlyMap<string, Mapping> => {
  const own = makeMember(name, "", Method.make({ error: Schema.Defect({ includeStack: true }) }))
  return new Map([own, ...members].map((member) => [member.name, new Mapping(member, toCodecClone)]))
}

// Node 20 lacks this, and copies such a buffer where later versions throw.
const isPooled: (value: object) => boolean = Reflect.get(WorkerThreads, "isMarkedAsUntransferable") ?? (() => false)

/** Empties the collector. Views may share a buffer, and memory that is shared or pooled can't be given away. */
export const takeTransfers = (collector: Transferable.Collector["Service"]): ReadonlyArray<unknown> | undefined =>
  collector.readUnsafe().length === 0
    ? undefined
    : [...new Set(collector.clearUnsafe())].filter((each) => !(each instanceof SharedArrayBuffer || isPooled(each)))

/** Whether a message that was sent with these transfers has left them all here, as it does a pooled buffer. */
export const areKept = (transfers: ReadonlyArray<unknown> = []): boolean =>
  transfers.every((each) => each instanceof ArrayBuffer && each.byteLength > 0)

export const garbled = (what: Garbled["what"], error: unknown): Garbled => ({
  _tag: "Garbled",
  what,
  detail: messageOf(error)
})

export const importPlatform = <A>(load: () => Promise<A>): Effect.Effect<A, Error> =>
  Effect.tryPromise({
    try: load,
    catch: (cause) =>
      new Error(`effect-agents/worker needs the package @effect/platform-node: ${messageOf(cause)}`, { cause })
  })
