/** The process that runs the user's module. It sends its parent one `Outcome`, and ends. */
import { realpathSync } from "node:fs"
import { BadInput, badInput } from "../diff/source.ts"
import { messageOf } from "../files/fault.ts"
import { derive, type Job } from "./derive.ts"
import { libraryOf, load } from "./load.ts"

export type Outcome = { readonly json: unknown } | { readonly fault: string }

// The module sees no arguments, and no channel to a parent.
const job: Job = JSON.parse(process.argv.splice(2)[0]!)
const send = process.send!.bind(process)
delete process.send

const finish = (outcome: Outcome): void => void send(outcome, () => process.exit())

const fail = (error: unknown): void =>
  finish({ fault: (error instanceof BadInput ? error : badInput(job.module, messageOf(error))).message })

// A server that the module starts may fail, which spoils no definition.
let stray = ""
process.on("uncaughtException", (error) => (stray ||= ` after "${messageOf(error)}"`))
process.once("beforeExit", () => fail(`never finishes loading${stray}. Remove the top-level await that it stops at`))
process.once("disconnect", () => process.exit())
process.channel!.unref()

const path = realpathSync(job.module)
load(job.module, path)
  .then((namespace) => derive(job, namespace, libraryOf(path)))
  .then((json) => finish({ json }))
  .catch(fail)
