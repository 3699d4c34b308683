#!/usr/bin/env node
/** The `effect-agents` command. */
import * as Effect from "effect/Effect"
import { nodeHost } from "./internal/host.ts"
import { run } from "./internal/run.ts"

// Each write hears of its own failure, which would otherwise also be thrown.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {})

process.exitCode = await Effect.runPromise(run(process.argv.slice(2), nodeHost))
