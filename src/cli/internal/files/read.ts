/** Reads a file, a pipe or standard input, within a limit. */
import * as Effect from "effect/Effect"
import { createReadStream } from "node:fs"
import { stat } from "node:fs/promises"
import { type BadInput, badInput, type Input } from "../diff/source.ts"
import { decode } from "./decode.ts"
import { attempt, fileFault } from "./fault.ts"
import { maxBytes, maxBytesText, parse } from "./parse.ts"

const nameOf = (path: string): string => (path === "-" ? "standard input" : path)

export const readBytes = (path: string): Effect.Effect<Uint8Array, BadInput> =>
  Effect.tryPromise({
    try: async () => {
      const tooLarge = () => badInput(nameOf(path), `is larger than the limit of ${maxBytesText}`)
      if (path !== "-" && (await stat(path)).size > maxBytes) throw tooLarge()
      const chunks: Array<Buffer> = []
      let size = 0
      for await (const chunk of path === "-" ? process.stdin : createReadStream(path, { highWaterMark: 1 << 20 })) {
        // A pipe has no size to ask for.
        if ((size += chunk.length) > maxBytes) throw tooLarge()
        chunks.push(chunk)
      }
      return Buffer.concat(chunks)
    },
    catch: (error) => fileFault(nameOf(path), "read", error)
  })

export const inputOf = (name: string, bytes: Uint8Array): Effect.Effect<Input, BadInput> =>
  attempt(() => ({ name, json: parse(name, decode(name, bytes)) }))

/** A list, whose file may have lost its last entry. */
export const readList = (path: string): Effect.Effect<Input, BadInput> =>
  Effect.flatMap(readBytes(path), (bytes) =>
    attempt(() => {
      const [name, text] = [nameOf(path), decode(nameOf(path), bytes)]
      return { name, json: /^[ \t]*(?!---\s*$)[^\s#]/m.test(text) ? parse(name, text) : [] }
    })
  )

/** JSON or YAML, whatever the file is called. */
export const readInput = (path: string): Effect.Effect<Input, BadInput> =>
  Effect.flatMap(readBytes(path), (bytes) => inputOf(nameOf(path), bytes))
