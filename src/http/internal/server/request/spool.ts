/** Where the uploads of one request wait for their call. */
import * as Bytes from "effect/Bytes"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FileSystem from "effect/FileSystem"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import type { Listener, Options } from "../../../../internal/definition/callTypes.ts"
import { withKernel } from "../../../../internal/kernel/index.ts"
import { type File, FileError, type FileOptions, fromStream } from "../../wire/file.ts"
import type { BodyLimits } from "./receive.ts"

interface Store {
  readonly append: (chunk: Uint8Array) => Effect.Effect<void, unknown>
  /** Gives at least one byte. */
  readonly read: (offset: number, size: number) => Effect.Effect<Uint8Array, unknown>
}

const inMemory = (): Store => {
  let chunks: Array<Uint8Array> = []
  return {
    append: (chunk) => Effect.sync(() => void chunks.push(chunk)),
    read: (offset, size) =>
      Effect.sync(() => {
        if (chunks.length > 1) chunks = [Bytes.concat(chunks)]
        return new Uint8Array(chunks[0]!.subarray(offset, offset + size))
      })
  }
}

const onDisk = Effect.fnUntraced(function* (fs: FileSystem.FileSystem) {
  const folder = yield* fs.makeTempDirectory({ prefix: "upload-" })
  const remove = Effect.ignore(fs.remove(folder, { recursive: true, force: true }))
  yield* Effect.addFinalizer(() => remove)
  const file = yield* fs.open(`${folder}/content`, { flag: "wx+", mode: 0o600 })
  // An open file needs no name, and one without a name is gone even if the process is killed.
  yield* remove
  const turn = Semaphore.makeUnsafe(1)
  return {
    append: (chunk) => file.writeAll(chunk),
    read: (offset, size) =>
      file
        .seek(BigInt(offset), "start")
        .pipe(
          Effect.andThen(file.readAlloc(size)),
          Effect.flatMap(Effect.fromOption),
          Effect.uninterruptible,
          turn.withPermit
        )
  } satisfies Store
}, Effect.uninterruptible)

interface Spool {
  /** The most that it takes. */
  readonly limit: number
  readonly append: (chunk: Uint8Array) => Effect.Effect<void>
  /** What was appended since the last cut, as a file. */
  readonly cut: (options: FileOptions) => File
}

const chunkSize = 64 * 1024

/** By the source of a request, what holds its uploads. A hold gives the effect that ends it. */
const holds = new WeakMap<object, () => Effect.Effect<void>>()

/** With no `FileSystem`, uploads are held in memory, and so to the limit of other bodies. */
export const makeSpool = Effect.fnUntraced(function* (
  request: HttpServerRequest,
  limits: BodyLimits
): Effect.fn.Return<Spool, never, Scope.Scope> {
  const fs = Option.getOrUndefined(yield* Effect.serviceOption(FileSystem.FileSystem))
  const scope = Scope.makeUnsafe()
  let store: Store | undefined
  let [start, end, holders] = [0, 0, 1]

  const release = Effect.suspend(() => (--holders === 0 ? Scope.close(scope, Exit.void) : Effect.void))
  holds.set(request.source, () => {
    holders++
    return release
  })
  yield* Effect.addFinalizer(() => release)

  const content = (from: number, to: number): File["stream"] =>
    Stream.unfold(from, (offset) => {
      if (offset === to) return Effect.undefined
      const read =
        holders === 0 ? Effect.fail("its call is over") : store!.read(offset, Math.min(chunkSize, to - offset))
      return Effect.mapBoth(read, {
        onFailure: (cause) => new FileError({ cause }),
        onSuccess: (chunk) => [chunk, offset + chunk.length] as const
      })
    })

  return {
    limit: Math.min(limits.uploadSize, fs === undefined ? limits.bodySize : Infinity),
    append: Effect.fnUntraced(function* (chunk) {
      if (chunk.length === 0) return
      store ??= fs === undefined ? inMemory() : yield* Scope.provide(onDisk(fs), scope)
      end += chunk.length
      yield* store.append(chunk)
    }, Effect.orDie),
    cut: (options) => {
      const file = fromStream(content(start, end), end - start, options)
      start = end
      return file
    }
  }
})

/** Keeps a request's uploads until the effect that it gives has first run. */
export const holdUploads = (request: HttpServerRequest): Effect.Effect<void> => {
  let release = holds.get(request.source)?.()
  return Effect.suspend(() => {
    const once = release ?? Effect.void
    release = undefined
    return once
  })
}

/**
 * The options for a call that outlives its request, with a listener that keeps the uploads until it is Finished. An
 * agent that is itself remote needs none: it has sent the files on by the time that it accepts.
 */
export const keepUploads = (
  request: HttpServerRequest,
  client: object,
  options: Options | undefined
): Effect.Effect<Options | undefined> => {
  const hold = holds.get(request.source)
  if (hold === undefined) return Effect.succeed(options)
  let release: Effect.Effect<void> | undefined
  const listener: Listener = (call) => {
    release ??= hold()
    // Detached, because a closing agent interrupts its listeners.
    return call.state === "Finished" ? Effect.forkDetach(release) : Effect.void
  }
  return Effect.orElseSucceed(
    withKernel(client, "a call's listener", () => Effect.succeed({ ...options, listener })),
    () => options
  )
}
