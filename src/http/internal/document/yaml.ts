/** A document as YAML. */
import * as Yaml from "effect/encoding/Yaml"
import * as Result from "effect/Result"
import type { Document } from "../model/openApiTypes.ts"

// A whole string of JSON text, so that none is matched from its middle.
const jsonString = /"(?:[^"\\]+|\\.)*"/g

// A time of day, a binary number, and the keys for a default and a merge.
const specialInYaml11 = /^"([-+]?\d[\d_]*(:[0-5]?\d)+(\.[\d_]*)?|[-+]?0b[01_]+|=|<<)"$/

/**
 * Effect leaves `12:30` bare, and the many readers of YAML 1.1 take that for 750. So such a string is printed with a mark
 * that needs quotes, and the mark is then removed.
 */
export const toYaml = (document: Document): string => {
  const json = JSON.stringify(document, null, 2)
  let mark = " #q"
  while (json.includes(mark)) mark += "q"
  const marked = json.replace(jsonString, (text) =>
    specialInYaml11.test(text) ? `${text.slice(0, -1)}${mark}"` : text
  )
  return Result.match(Yaml.stringify(JSON.parse(marked)), {
    onSuccess: (yaml) => yaml.replaceAll(mark, ""),
    // Effect prints no key of over 1,024 characters. JSON has no such limit, and is YAML too.
    onFailure: () => json
  })
}
