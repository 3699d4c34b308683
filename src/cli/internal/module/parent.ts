/** Runs the user's module in a process of its own, so that nothing it prints, starts or ends affects the command. */
import * as Effect from "effect/Effect"
import { fork } from "node:child_process"
import { readFileSync, statSync } from "node:fs"
import { extname } from "node:path"
import { BadInput, badInput } from "../diff/source.ts"
import { encodingOf } from "../files/decode.ts"
import { fileFault, messageOf } from "../files/fault.ts"
import type { Outcome } from "./child.ts"
import type { Job } from "./derive.ts"

const entry = new URL(`./child${extname(import.meta.url)}`, import.meta.url)

const advice = "Name a module that only defines the agents or the API"

const refuseNonModule = (path: string): void => {
  if (statSync(path).isDirectory()) throw badInput(path, "is a folder. Name the module's file")
  if (!/\.([cm]?[jt]s|tsx)$/.test(path)) throw badInput(path, "is not a JavaScript or TypeScript module. Name one")
  if (encodingOf(readFileSync(path)) !== "utf-8")
    throw badInput(path, "is in UTF-16, which Node cannot run. Save it as UTF-8")
}

const runChild = (job: Job): Effect.Effect<unknown, BadInput> =>
  Effect.callback((resume) => {
    const child = fork(entry, [JSON.stringify(job)], {
      execArgv: [...process.execArgv, "--no-warnings"],
      stdio: ["ignore", 2, 2, "ipc"]
    })
    let outcome: Outcome | undefined
    const fail = (cause: string) => resume(Effect.fail(badInput(job.module, cause)))
    child.once("message", (message) => (outcome = message as Outcome))
    child.once("error", (error) => fail(`cannot be run: ${messageOf(error)}`))
    child.once("close", (code, signal) => {
      if (outcome === undefined) fail(`ended the process as it loaded (${signal ?? `exit code ${code}`}). ${advice}`)
      else resume("json" in outcome ? Effect.succeed(outcome.json) : new BadInput({ message: outcome.fault }))
    })
    return Effect.sync(() => void child.kill("SIGKILL"))
  })

export const deriveInChild = (job: Job): Effect.Effect<unknown, BadInput> =>
  Effect.try({ try: () => refuseNonModule(job.module), catch: (error) => fileFault(job.module, "read", error) }).pipe(
    Effect.andThen(runChild(job)),
    Effect.timeoutOrElse({
      duration: job.timeout * 1000,
      orElse: () => badInput(job.module, `is still loading after ${job.timeout} s. ${advice}, or raise --timeout`)
    })
  )
