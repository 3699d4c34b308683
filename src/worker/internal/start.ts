/** Starts a thread on Effect's platform for Node, and says why if it can't. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Worker from "effect/workers/Worker"
import * as WorkerThreads from "node:worker_threads"
import { messageOf } from "../../internal/rpc/codec.ts"
import { isTypeScript } from "./bootstrap.ts"
import { type FromThread, importPlatform, type ToThread } from "./protocol.ts"
import { type Launch, type Owner, Thread } from "./thread.ts"

const startError = (entry: URL, cause: unknown): Error => {
  const needsLoader = isTypeScript(entry) && Reflect.get(Object(cause), "code") === "ERR_UNKNOWN_FILE_EXTENSION"
  const hint = needsLoader ? ". Install tsx, or compile the entry: this Node cannot load TypeScript" : ""
  const problem = cause instanceof Error && cause.name !== "Error" ? String(cause) : messageOf(cause)
  return new Error(`a thread could not start from ${entry.href}: ${problem}${hint}`, { cause })
}

/** Gives a thread that is ready for calls, until the scope closes. */
export const startThread = Effect.fnUntraced(function* (
  launch: Launch,
  owner: Owner
): Effect.fn.Return<Thread, Error, Scope.Scope> {
  const { bootstrap, settings } = launch
  const platform = yield* importPlatform(() => import("@effect/platform-node/NodeWorker"))
  let native: WorkerThreads.Worker | undefined = undefined
  const port = yield* Effect.provide(
    Worker.WorkerPlatform.use(({ spawn }) => Effect.orDie(spawn<FromThread | undefined, ToThread>(0))),
    platform.layer(() => (native = new WorkerThreads.Worker(bootstrap, settings.thread))),
    { local: true }
  )
  const patience = yield* Worker.CloseTimeout
  const thread = yield* Effect.acquireRelease(
    Effect.sync(() => new Thread(launch, owner, port, () => native)),
    (thread) => thread.close(patience)
  )
  yield* Effect.catchCause(thread.awaitReady, (cause) => Effect.fail(startError(settings.entry, Cause.squash(cause))))
  return thread
})
