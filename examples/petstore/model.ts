/** What the store deals in, and what it refuses with. */
import { Schema } from "effect"
import { Field } from "effect-agents/http"

const optional = Schema.optionalKey

export const Id = Schema.Int.annotate({ format: "int64" })
export const Int32 = Schema.Number.check(Schema.isInt32())
export const Secret = Schema.RedactedFromValue(Schema.String)

const text = (example: string) => Schema.String.annotate({ example })

const Category = Schema.Struct({ id: optional(Id), name: optional(text("Rabbits")) }).annotate({
  identifier: "Category",
  xml: { name: "category" }
})

const Tag = Schema.Struct({ id: optional(Id), name: optional(text("calm")) }).annotate({
  identifier: "Tag",
  xml: { name: "tag" }
})

export const PetStatus = Schema.Literals(["available", "pending", "sold"])
export type PetStatus = typeof PetStatus.Type

export const Pet = Schema.Struct({
  id: optional(Id.annotate({ description: "The store chooses one for a new pet that has none.", example: 20 })),
  name: text("Clover"),
  category: optional(Category),
  photoUrls: Schema.Array(text("/clover.png").annotate({ xml: { name: "photoUrl" } })).annotate({
    xml: { wrapped: true }
  }),
  tags: optional(Schema.Array(Tag).annotate({ xml: { wrapped: true } })),
  status: optional(PetStatus.annotate({ description: "Only an available pet can be ordered." }))
}).annotate({ identifier: "Pet", xml: { name: "pet" } })
export type Pet = typeof Pet.Type

export const Order = Schema.Struct({
  id: optional(Id.annotate({ description: "The store chooses one for an order that has none.", example: 30 })),
  petId: optional(Id.annotate({ example: 1 })),
  quantity: optional(Int32.annotate({ example: 1 })),
  shipDate: optional(Schema.DateTimeUtc),
  status: optional(Schema.Literals(["placed", "approved", "delivered"])),
  complete: optional(Schema.Boolean)
}).annotate({ identifier: "Order", xml: { name: "order" } })
export type Order = typeof Order.Type

export const User = Schema.Struct({
  id: optional(Id),
  username: optional(text("mira")),
  firstName: optional(text("Mira")),
  lastName: optional(text("Okafor")),
  email: optional(text("mira@example.com")),
  password: Field.writeOnly(Secret),
  phone: optional(text("555-0142")),
  userStatus: optional(Int32)
}).annotate({ identifier: "User", xml: { name: "user" } })
export type User = typeof User.Type

export const ApiResponse = Schema.Struct({
  code: optional(Int32),
  type: optional(Schema.String),
  message: optional(Schema.String)
}).annotate({ identifier: "ApiResponse" })

const fields = { message: Schema.String }

export class BadRequest extends Schema.TaggedError<BadRequest>()("BadRequest", fields, {
  description: "The request lacks something, or has it wrong.",
  httpApiStatus: 400
}) {}

export class NotFound extends Schema.TaggedError<NotFound>()("NotFound", fields, {
  description: "The store has no such record.",
  httpApiStatus: 404
}) {}

export class Refused extends Schema.TaggedError<Refused>()("Refused", fields, {
  description: "The request is well formed, but does not fit what the store holds.",
  httpApiStatus: 422
}) {}

export const json = "application/json"
export const jsonOrXml = [json, "application/xml"]
export const jsonXmlOrForm = [...jsonOrXml, "application/x-www-form-urlencoded"]
