/** Measures how full each agent's mailbox gets. */
import { Effect } from "effect"
import { Agent } from "effect-agents"
import { Catalogue } from "./Catalogue.ts"
import { Hasher } from "./Hasher.ts"
import { Walker } from "./Walker.ts"

export interface Mailbox {
  readonly name: string
  readonly agent: Agent.AnyClient
  /** The most calls seen so far, counted as `capacity` counts them. */
  readonly peak: { accepted: number; pending: number }
}

const watch = Effect.fnUntraced(function* (name: string, agent: Agent.AnyClient) {
  const peak = { accepted: 0, pending: 0 }
  // A listener runs at each change of a call, before the next one, so no peak is missed.
  yield* Agent.listen(agent, () =>
    Effect.map(Agent.stats(agent), ({ executing, pending, queued }) => {
      peak.accepted = Math.max(peak.accepted, queued + executing)
      peak.pending = Math.max(peak.pending, pending)
    })
  )
  return { name, agent, peak } satisfies Mailbox
})

/** Watches until the scope closes. */
export const watchMailboxes = Effect.gen(function* () {
  return [
    yield* watch(Walker.key, yield* Walker),
    yield* watch(Hasher.key, yield* Hasher),
    yield* watch(Catalogue.key, yield* Catalogue)
  ]
})
