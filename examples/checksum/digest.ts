/** Hashes one file. */
import { Effect } from "effect"
import { createHash } from "node:crypto"
import * as fs from "node:fs/promises"
import { attempt, type Unreadable, unreadable } from "./Unreadable.ts"

export type Digest<E = never> = (
  path: Uint8Array
) => Effect.Effect<{ readonly sha256: string; readonly size: number }, Unreadable | E>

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

/** Each has a buffer of its own, and so hashes one file at a time. */
export const makeDigest: Effect.Effect<Digest> = Effect.sync(() => {
  const buffer = new Uint8Array(256 * 1024)
  return (path) => digest(path, buffer)
})
