/** The 3.0 form of the schemas of a 3.1 document, as our own documents have it. */
import type { References } from "../references.ts"
import type { Node } from "../source.ts"
import { cached } from "./goal.ts"
import { schemaConverter } from "../../../../http/internal/schema/jsonSchema/schema30.ts"

/** The same schema always gives the same object. */
export const makeLower = (components: Node, references: References): ((schema: Node | boolean) => Node) => {
  const convert = schemaConverter(components)
  const forms = new Map<Node | boolean, Node>()
  return (schema) =>
    cached(forms, schema, () => {
      const form = convert(schema)
      if (typeof schema !== "boolean") references.adopt(form, schema)
      return form
    })
}
