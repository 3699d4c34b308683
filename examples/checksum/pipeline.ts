/** Connects the agents: walker → hashers → catalogue. */
import { Console, Effect, Stream } from "effect"
import { Agent, type AgentError, Call } from "effect-agents"
import { Catalogue } from "./Catalogue.ts"
import { Hasher } from "./Hasher.ts"
import { printSum, type OutputFailed } from "./output.ts"
import { displayName } from "./paths.ts"
import type { Unreadable } from "./Unreadable.ts"
import { type Entry, Walker } from "./Walker.ts"

/** Waits for the outcome of one entry, and prints it. */
type Print = Effect.Effect<void, Unreadable | OutputFailed | AgentError.AgentError>

/** How far the hashers may run ahead of a slow file, or of a slow reader of the output. */
const lookahead = 256

/** Prints the checksums of a tree in the order of the walk, and gives the number of entries that failed. */
export const checksumTree = Effect.fn("checksumTree")(function* (root: Uint8Array) {
  const walker = yield* Walker
  const hasher = yield* Hasher
  let failures = 0

  const start = (entry: Entry): Effect.Effect<Print, AgentError.AgentError | Unreadable> => {
    switch (entry._tag) {
      case "File":
        // `fork` waits while the hashers' mailbox is full, and so holds the walker back.
        return Effect.map(hasher.hash.fork({ path: entry.path }), (call) =>
          Effect.flatMap(Call.join(call), (sha256) => printSum(sha256, entry.path))
        )
      case "Special":
        return Effect.succeed(Console.error(`checksum: ${displayName(entry.path)}: skipped, not a regular file`))
      case "Unreadable":
        return Effect.succeed(Effect.fail(entry))
    }
  }

  const report = (error: Unreadable): Effect.Effect<void> => {
    failures += 1
    return Console.error(`checksum: ${error.message}`)
  }

  yield* walker
    .walk({ root })
    .pipe(
      Stream.mapEffect(start),
      Stream.buffer({ capacity: lookahead }),
      Stream.runForEach(Effect.catchTag("Unreadable", report))
    )
  yield* Agent.await(yield* Catalogue)
  return failures
})
