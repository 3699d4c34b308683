/** A pool that hashes files, itself or on threads, and tells the catalogue. */
import { Effect, Layer, Schema } from "effect"
import { Agent, type AgentError, Method, Tasks } from "effect-agents"
import { Catalogue, Sha256 } from "./Catalogue.ts"
import { type Digest, makeDigest } from "./digest.ts"
import { Digester, layerDigester } from "./Digester.ts"
import { displayName } from "./paths.ts"
import { Unreadable } from "./Unreadable.ts"

export class Hasher extends Agent.Service<Hasher>()("Hasher", {
  hash: Method.make({ payload: { path: Schema.Uint8Array }, success: Sha256, error: Unreadable })
}) {}

const task = Effect.fnUntraced(function* (digest: Digest<AgentError.AgentError>) {
  const catalogue = yield* Catalogue

  return Hasher.handlers({
    hash: Effect.fnUntraced(function* ({ path }) {
      const { sha256, size } = yield* digest(path)
      // Waits for room in the catalogue's mailbox, but not for its answer.
      yield* catalogue.record.send({ path: displayName(path), sha256, size })
      return sha256
    })
  })
})

// A task has one call at a time, so its buffer needs no lock.
export const HasherLive: Layer.Layer<Hasher, never, Catalogue> = Hasher.toLayer(
  Tasks.dynamic(Effect.flatMap(makeDigest, task), { max: 4 }),
  { capacity: { accepted: 16, pending: 1 } }
)

/** A thread cannot reach the catalogue, so the hashers stay here and each keeps one thread busy. */
export const layerThreadedHasher = (threads: number): Layer.Layer<Hasher, AgentError.AgentError, Catalogue> =>
  Hasher.toLayer(
    Tasks.dynamic(
      Digester.use(({ digest }) => task(digest)),
      { max: threads }
    ),
    { capacity: { accepted: 4 * threads, pending: 1 } }
  ).pipe(Layer.provide(layerDigester(threads)))
