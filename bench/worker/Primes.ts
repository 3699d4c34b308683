/** The agent's side, and its threads' entry. */
import { Effect, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import countPrimes from "./work.ts"

export class Primes extends Agent.Service<Primes>()("Primes", {
  count: Method.make({ payload: Schema.Int, success: Schema.Int })
}) {}

AgentWorker.run(Primes, { count: (limit) => Effect.sync(() => countPrimes(limit)) })
