/** What was thrown, as one line that says what to do. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { inspect } from "node:util"
import { BadInput, badInput } from "../diff/source.ts"

export const codeOf = (error: unknown): string => (Predicate.hasProperty(error, "code") ? String(error.code) : "")

export const messageOf = (error: unknown): string =>
  (error instanceof Error ? error.message || error.name : Predicate.isString(error) ? error : inspect(error))
    .replace(/\s+/g, " ")
    .trim()

export const causeOf = (action: "read" | "written", error: unknown): string => {
  switch (codeOf(error)) {
    case "ENOENT":
    case "ENOTDIR":
      return action === "read" ? "there is no such file. Check the path" : "its folder does not exist. Create it first"
    case "EISDIR":
      return "it is a folder. Name a file"
    case "EACCES":
    case "EPERM":
    case "EROFS":
      return "permission is denied. Change its permissions or its folder's, or use another path"
    case "ENOSPC":
      return "the disk is full. Free some space"
    default:
      return messageOf(error)
  }
}

export const fileFault = (name: string, action: "read" | "written", error: unknown): BadInput =>
  error instanceof BadInput ? error : badInput(name, `cannot be ${action}: ${causeOf(action, error)}`)

/** Runs code that throws `BadInput`. */
export const attempt = <A>(evaluate: () => A): Effect.Effect<A, BadInput> =>
  Effect.catchDefect(Effect.sync(evaluate), (error) =>
    error instanceof BadInput ? Effect.fail(error) : Effect.die(error)
  )
