/** A member that OpenAPI does not have could mean anything, so a change to one is refused and not passed over. */
import { canonical } from "../schema/normalForm.ts"
import type { Node } from "../source.ts"
import type { Pair, Spot } from "./spot.ts"

const header = "required allowEmptyValue style explode allowReserved schema content"
const encodings = "encoding prefixEncoding itemEncoding"

const members = {
  operation: "operationId parameters requestBody responses callbacks security servers",
  parameter: `name in ${header}`,
  "request body": "content required",
  response: "headers content links",
  "media type": `schema itemSchema ${encodings}`,
  encoding: `contentType headers style explode allowReserved ${encodings}`
}

const remarks = "summary description example examples externalDocs deprecated tags"

const known = new Map(Object.entries(members).map(([kind, own]) => [kind, new Set(`${own} ${remarks}`.split(" "))]))

export const refuseUnknown = ({ sides }: Spot, nodes: Pair<Node>, kind: keyof typeof members): void => {
  for (const index of [1, 0] as const) {
    for (const key of Object.keys(nodes[index])) {
      if (known.get(kind)!.has(key) || key.startsWith("x-")) continue
      const [was, is] = nodes.map((node) => canonical(Object.hasOwn(node, key) ? node[key] : null))
      // What a reference leads to may have changed, though the reference has not.
      if (was === is && !was!.includes('"$ref":')) continue
      const fault = `is no member of an OpenAPI ${kind}, so it cannot be compared. Correct it, or start its name with x-`
      sides[index].source.fail(nodes[index], key, fault)
    }
  }
}
