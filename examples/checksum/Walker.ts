/** Finds the files of a tree, as fast as its caller takes them. */
import { Effect, type Layer, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import * as fs from "node:fs/promises"
import { childPath } from "./paths.ts"
import { attempt, Unreadable, unreadable } from "./Unreadable.ts"

const File = Schema.TaggedStruct("File", { path: Schema.Uint8Array })

/** A FIFO, a socket or a device: reading one may never end. */
const Special = Schema.TaggedStruct("Special", { path: Schema.Uint8Array })

export const Entry = Schema.Union([File, Special, Unreadable])
export type Entry = typeof Entry.Type

export class Walker extends Agent.Service<Walker>()("Walker", {
  walk: Method.make({ payload: { root: Schema.Uint8Array }, success: Entry, stream: true })
}) {}

const visit = (path: Uint8Array, ancestors: ReadonlyArray<string>): Stream.Stream<Entry> =>
  Effect.gen(function* () {
    const stats = yield* attempt(path, (path) => fs.stat(path, { bigint: true }))
    if (stats.isFile()) return Stream.succeed<Entry>(File.make({ path }))
    if (!stats.isDirectory()) return Stream.succeed<Entry>(Special.make({ path }))

    const identity = `${stats.dev}:${stats.ino}`
    if (ancestors.includes(identity)) return yield* unreadable(path, "loops back to a directory that contains it")

    const names = yield* attempt(path, (path) => fs.readdir(path, { encoding: "buffer" }))
    return Stream.fromIterable(names.sort(Buffer.compare)).pipe(
      Stream.flatMap((name) => visit(childPath(path, name), [...ancestors, identity]))
    )
  }).pipe(
    // A failure is an entry like the others, so the walk goes on.
    Effect.catch((error) => Effect.succeed(Stream.succeed<Entry>(error))),
    Stream.unwrap
  )

export const WalkerLive: Layer.Layer<Walker> = Walker.toLayer(
  { walk: ({ root }) => visit(root, []) },
  { capacity: { accepted: 1, pending: 0 } }
)
