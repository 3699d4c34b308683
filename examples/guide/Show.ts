import { Schema } from "effect"
import { Agent, Method } from "effect-agents"

export class SoldOut extends Schema.TaggedError<SoldOut>()("SoldOut", { left: Schema.Int }) {}

export class Show extends Agent.Service<Show>()("Show", {
  book: Method.make({ payload: { seats: Schema.Int.check(Schema.isGreaterThan(0)) }, error: SoldOut }),
  left: Method.make({ success: Schema.Int })
}) {}
