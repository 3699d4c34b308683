/** Hashes files on worker threads. This file is also their entry. */
import { Effect, type Layer, Schema } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import { join } from "node:path"
import { Sha256 } from "./Catalogue.ts"
import { makeDigest } from "./digest.ts"
import { Unreadable } from "./Unreadable.ts"

export class Digester extends Agent.Service<Digester>()("Digester", {
  digest: Method.make({
    payload: Schema.Uint8Array,
    success: Schema.Struct({ sha256: Sha256, size: Schema.Int }),
    error: Unreadable
  })
}) {}

AgentWorker.run(
  Digester,
  Effect.map(makeDigest, (digest) => ({ digest }))
)

export const layerDigester = (size: number): Layer.Layer<Digester, AgentError.AgentError> =>
  AgentWorker.layer(Digester, {
    entry: new URL(import.meta.url),
    size,
    // The process has moved to the user's directory, where neither `--import tsx` nor our tsconfig.json is found.
    execArgv: [],
    env: { ...process.env, TSX_TSCONFIG_PATH: join(import.meta.dirname, "../../tsconfig.json") }
  })
