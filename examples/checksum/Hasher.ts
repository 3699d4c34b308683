/** A pool that hashes files and tells the catalogue. */
import { Effect, type Layer, Schema } from "effect"
import { Agent, Method, Tasks } from "effect-agents"
import { createHash } from "node:crypto"
import * as fs from "node:fs/promises"
import { Catalogue, Sha256 } from "./Catalogue.ts"
import { displayName } from "./paths.ts"
import { attempt, Unreadable, unreadable } from "./Unreadable.ts"

export class Hasher extends Agent.Service<Hasher>()("Hasher", {
  hash: Method.make({ payload: { path: Schema.Uint8Array }, success: Sha256, error: Unreadable })
}) {}

/** Streams a file through `buffer`, so memory does not grow with its size. */
const digest = Effect.fnUntraced(function* (path: Uint8Array, buffer: Uint8Array) {
  // Since the walker saw it, the file may have been replaced by a FIFO, which would block a plain open.
  const file = yield* Effect.acquireRelease(
    attempt(path, (path) => fs.open(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK)),
    (file) => Effect.promise(() => file.close())
  )
  const stats = yield* attempt(path, () => file.stat())
  if (!stats.isFile()) return yield* unreadable(path, "no longer a regular file")

  const hash = createHash("sha256")
  let size = 0
  while (true) {
    const { bytesRead } = yield* attempt(path, () => file.read(buffer, 0, buffer.length))
    if (bytesRead === 0) return { sha256: hash.digest("hex"), size }
    hash.update(buffer.subarray(0, bytesRead))
    size += bytesRead
  }
}, Effect.scoped)

const task = Effect.gen(function* () {
  const catalogue = yield* Catalogue
  // A task has one call at a time, so its buffer needs no lock.
  const buffer = new Uint8Array(256 * 1024)

  return Hasher.handlers({
    hash: Effect.fnUntraced(function* ({ path }) {
      const { sha256, size } = yield* digest(path, buffer)
      // Waits for room in the catalogue's mailbox, but not for its answer.
      yield* catalogue.record.send({ path: displayName(path), sha256, size })
      return sha256
    })
  })
})

export const HasherLive: Layer.Layer<Hasher, never, Catalogue> = Hasher.toLayer(Tasks.dynamic(task, { max: 4 }), {
  capacity: { accepted: 16, pending: 1 }
})
