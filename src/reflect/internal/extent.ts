/** The limits of an index. All that walks the model recurses, so they are checked first. */
import * as Predicate from "effect/Predicate"
import { fail } from "./errors.ts"

const maxLength = 64 * 1024 * 1024
const maxDepth = 256
const maxObjects = 2_000_000

export const checkLength = (length: number): void => {
  if (length > maxLength) fail("TooLarge", "The index is larger than 64 MiB")
}

const checkObject = (depth: number, count: number): void => {
  if (depth > maxDepth) fail("TooLarge", `The index is nested more than ${maxDepth} levels deep`)
  if (count > maxObjects) fail("TooLarge", `The index has more than ${maxObjects} objects and arrays`)
}

/** An object counts each time that it is reached, as it would in a file. */
export const checkData = (data: unknown): void => {
  let count = 0
  const visit = (value: unknown, depth: number): void => {
    if (!Predicate.isObjectOrArray(value)) return
    checkObject(depth, ++count)
    for (const child of Object.values(value)) visit(child, depth + 1)
  }
  visit(data, 1)
}

/** Before it is parsed, which would take seconds and gigabytes for a file of brackets. */
export const checkText = (json: string): void => {
  let count = 0
  let depth = 0
  let isQuoted = false
  for (let position = 0; position < json.length; position++) {
    const character = json[position]
    if (character === '"') isQuoted = !isQuoted
    else if (isQuoted) position += character === "\\" ? 1 : 0
    else if (character === "{" || character === "[") checkObject(++depth, ++count)
    else if (character === "}" || character === "]") depth--
  }
}
