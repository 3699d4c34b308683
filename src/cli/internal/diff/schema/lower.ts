/** The 3.0 form of the schemas of a 3.1 document, as our own documents have it. */
import { mapSubschemas, mapValues, schemasPath } from "../../../../http/internal/schema/keywords.ts"
import { schemaConverter } from "../../../../http/internal/schema/schema30.ts"
import { isNode, type Node } from "../source.ts"
import { cached } from "./goal.ts"

/**
 * For each `oneOf` the converter searches the components for something that 3.0 cannot say, which takes quadratic time
 * in all. So the search is made once, and the converter gets components that only hold its result.
 */
const standInsFor = (components: Node): Node => {
  const convertAlone = schemaConverter({})
  const users = new Map<string, Array<string>>()
  const loosened = new Set<string>()
  for (const [name, component] of Object.entries(components)) {
    if (!isNode(component)) continue
    if ("x-not" in convertAlone({ not: component })) loosened.add(name)
    const reached = new Set([component])
    for (const schema of reached) {
      if (typeof schema.$ref === "string") cached(users, schema.$ref.slice(schemasPath.length), () => []).push(name)
      mapSubschemas(schema, (inner) => (reached.add(inner), inner))
    }
  }
  for (const name of loosened) for (const user of users.get(name) ?? []) loosened.add(user)
  return mapValues(components, (_, name) => (loosened.has(name) ? { prefixItems: [] } : {}))
}

/** The same schema always gives the same object. */
export const makeLower = (components: Node): ((schema: Node | boolean) => Node) => {
  const convert = schemaConverter(standInsFor(components))
  const forms = new Map<Node | boolean, Node>()
  return (schema) => cached(forms, schema, () => convert(schema))
}
