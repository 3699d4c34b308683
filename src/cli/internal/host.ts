/** What the command needs of its process. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { BadInput } from "./diff/source.ts"
import { fileFault } from "./files/fault.ts"
import type { Job } from "./module/derive.ts"
import { deriveInChild } from "./module/parent.ts"

export interface Host {
  /** To standard output. It is done when all of the text has been taken. */
  readonly write: (text: string) => Effect.Effect<void, BadInput>
  /** One line, to standard error. */
  readonly warn: (line: string) => Effect.Effect<void>
  /** The JSON that a job asks of the user's module. */
  readonly derive: (job: Job) => Effect.Effect<unknown, BadInput>
}

export const Host: Context.Service<Host, Host> = Context.Service("effect-agents/cli/Host")

export const nodeHost: Host = {
  write: (text) =>
    Effect.callback((resume) => {
      process.stdout.write(text, (error?: NodeJS.ErrnoException | null) =>
        // A reader that has seen enough, such as `head`, is no fault.
        resume(
          !error || error.code === "EPIPE" ? Effect.void : Effect.fail(fileFault("standard output", "written", error))
        )
      )
    }),
  warn: (line) => Effect.sync(() => void process.stderr.write(`${line}\n`)),
  derive: deriveInChild
}
