/** How a transport that consumes a stream hears of its `Call.release`, which is no change of the call's state. */
import * as Context from "effect/Context"
import { constUndefined } from "effect/Function"

/** Read from the fiber that opens a stream. It is called once what the handler changed before is durable. */
export const OnRelease = Context.Reference<(() => void) | undefined>("effect-agents/OnRelease", {
  defaultValue: constUndefined
})
