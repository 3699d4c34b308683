/** Event streams in the document, in its 3.1 form. */
import type { JsonSchema } from "effect/JsonSchema"
import { isWrapped, type Streaming } from "../model/response.ts"
import type { Route } from "../model/route.ts"
import { eitherOf, objectOf } from "../schema/jsonSchema/keywords.ts"
import * as media from "../wire/mediaTypes.ts"
import type { BodyShape, Describer, Shape } from "./content.ts"
import { problemSchema } from "./problems.ts"

/** On each member of the schema of server-sent events: the name of the event that has such data. */
export const eventKey = "x-event"

/** The schema of each event's data, by the event's name. */
type Events = { readonly [event: string]: JsonSchema }

/** Before 3.2, tools take the schema of server-sent events for that of their data. */
export const dataOf = (events: Events): JsonSchema => ({
  anyOf: Object.entries(events).map(([event, data]) => ({ ...data, [eventKey]: event }))
})

const lineOf = (events: Events): JsonSchema => ({
  oneOf: Object.entries(events).map(([event, data]) => objectOf({ event: { type: "string", enum: [event] }, data }))
})

export const framedShape = (
  route: Route,
  { framings, reply }: Streaming,
  describer: Describer,
  showAs: (write: (data: unknown) => unknown) => NonNullable<BodyShape["show"]>
): Shape => {
  const { schemaOf } = describer
  const failures = route.response.errors.map((error) =>
    isWrapped(error)
      ? objectOf({
          status: { type: "integer" },
          ...(error.envelope && { headers: schemaOf(error.envelope.model.codec) }),
          ...(error.content && { body: schemaOf(error.codec) })
        })
      : schemaOf(error.codec)
  )
  const events: Events = {
    message: schemaOf(reply.codec),
    end: { type: "null" },
    ...(failures.length > 0 && { failure: eitherOf(failures) }),
    problem: problemSchema(describer)
  }
  return {
    description:
      "A `message` event for each element, then one `end`, `failure` or `problem`. The data of each is JSON.",
    bodies: framings.map((mediaType) =>
      mediaType === media.sse
        ? { mediaType, schema: dataOf(events), show: showAs((data) => data) }
        : { mediaType, schema: lineOf(events), show: showAs((data) => ({ event: "message", data })) }
    ),
    headers: []
  }
}
