import { Schema } from "effect"
import { Method } from "effect-agents"
import { Route } from "effect-agents/http"
import { expectTypeOf } from "vitest"

class Pet extends Schema.Class<Pet>("Pet")({ id: Schema.Int, page: Schema.Struct({ size: Schema.Int }) }) {}

export const find = Method.make({ payload: { id: Schema.Int, tag: Schema.optional(Schema.String) }, success: Pet })
const add = Method.make({ payload: Pet, stream: true })

const routed = find.pipe(Route.get("/pets/{id}/{label}", { params: { tag: { name: "label" } } }))
const spread = add.pipe(Route.put("/pets/{id}/{size}", { params: { page: { spread: true } } }))
const configured = find.pipe(Route.configure({ body: "tag" }))
const applied = Route.get("/pets/{id}")(find)

expectTypeOf(routed).toEqualTypeOf<typeof find>()
expectTypeOf(spread).toEqualTypeOf<typeof add>()
expectTypeOf(configured).toEqualTypeOf<typeof find>()
expectTypeOf(applied).toEqualTypeOf<typeof find>()
