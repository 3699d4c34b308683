/** The one way in which a file or a directory can fail. */
import { Effect, Schema } from "effect"
import { getSystemErrorMap } from "node:util"
import { displayName } from "./paths.ts"

export class Unreadable extends Schema.TaggedError<Unreadable>()("Unreadable", {
  path: Schema.String,
  problem: Schema.String
}) {
  override get message(): string {
    return `${this.path}: ${this.problem}`
  }
}

export const unreadable = (path: Uint8Array, problem: string): Unreadable =>
  new Unreadable({ path: displayName(path), problem })

const systemErrors = getSystemErrorMap()

/** Runs an operation of `node:fs`, which unlike Effect's `FileSystem` takes names that are not UTF-8. */
export const attempt = <A>(path: Uint8Array, operation: (path: Buffer) => Promise<A>): Effect.Effect<A, Unreadable> =>
  Effect.tryPromise({
    try: () => operation(Buffer.from(path)),
    catch: (error) => unreadable(path, systemErrors.get((error as { errno: number }).errno)?.[1] ?? String(error))
  })
