/** Bytes as text: UTF-8, or UTF-16 in either order, with a byte-order mark or without. */
import { badInput } from "../diff/source.ts"

/** JSON and YAML begin with ASCII, so without a mark the place of its zero byte gives the order. */
export const encodingOf = ([first, second]: Uint8Array): string => {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le"
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8"
}

export const lineAt = (text: string, index: number): number => {
  let line = 1
  for (let at = text.indexOf("\n"); at !== -1 && at < index; at = text.indexOf("\n", at + 1)) line++
  return line
}

/** Every line of the result ends in a line feed alone. */
export const decode = (name: string, bytes: Uint8Array): string => {
  const encoding = encodingOf(bytes)
  const text = new TextDecoder(encoding).decode(bytes)
  if (text.includes("\0")) throw badInput(name, "is binary, or not in UTF-8 or UTF-16. Give a JSON or YAML file")
  const replaced = text.indexOf("\uFFFD")
  try {
    // The file may really hold that character.
    if (replaced !== -1) new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    const line = lineAt(text, replaced)
    throw badInput(name, `line ${line} is not valid ${encoding.toUpperCase()}. Save the file as UTF-8, and whole`)
  }
  return text.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n")
}
