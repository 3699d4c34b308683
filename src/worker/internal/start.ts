/** Starts a thread on Effect's platform for Node, and says why if it can't. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Worker from "effect/workers/Worker"
import * as WorkerThreads from "node:worker_threads"
import { messageOf } from "../../internal/definition/errors.ts"
import { isFrame } from "../../internal/runtime/workerFraming.ts"
import { isTypeScript } from "./bootstrap.ts"
import { type FromThread, importPlatform, type ToThread } from "./protocol.ts"
import { type Launch, type Owner, Thread } from "./thread.ts"

/** Keeps what the entry itself posts from Effect's platform. */
class NativeWorker extends WorkerThreads.Worker {
  override emit(event: string | symbol, ...args: Array<unknown>): boolean {
    return (event !== "message" || isFrame(args[0])) && super.emit(event, ...args)
  }
}

/** Node and Bun name the module that imported a missing entry, and the name of the first module is all of its source. */
const hideImporter = (error: Error): void => {
  const importer = / (imported from |from '\/)data:\S+/
  if (!importer.test(error.message)) return
  // Some versions of Node make these read-only in an error from a thread.
  for (const key of ["message", "stack"] as const) {
    Reflect.defineProperty(error, key, { value: error[key]?.replace(importer, "") })
  }
}

const startError = (entry: URL, cause: unknown): Error => {
  if (cause instanceof Error) hideImporter(cause)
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
    platform.layer(() => (native = new NativeWorker(bootstrap, settings.thread))),
    { local: true }
  )
  const patience = yield* Worker.CloseTimeout
  const thread = yield* Effect.acquireRelease(
    Effect.sync(() => new Thread(launch, owner, port, () => native)),
    (thread, exit) => thread.close(exit, patience)
  )
  yield* Effect.catchCause(thread.awaitReady, (cause) => Effect.fail(startError(settings.entry, Cause.squash(cause))))
  return thread
})
