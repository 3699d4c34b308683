/**
 * Keeps long-lived calls from slowing all the others down.
 *
 * V8 decides once, for each object literal in the code, whether what it makes lives long, and from then on makes that in
 * the old generation. A process whose first few hundred calls are subscriptions gets this for Effect's scopes, contexts
 * and fibers' stacks. Each later call is then kept alive by its own garbage until a full collection, and takes four times
 * as long. So each of the first long-lived calls comes with a few of those objects that die at once.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"

/** V8 wants 85 in 100 to survive, and a subscription with its reader keeps up to a dozen from one literal. */
const decoysPerCall = 4

let callsLeft = 2000

export const offsetLongLife = (): void => {
  if (callsLeft === 0) return
  callsLeft--
  for (let i = 0; i < decoysPerCall; i++) {
    const context = Context.add(Context.empty(), Scope.Scope, Scope.makeUnsafe())
    // Adding a key and replacing one are different literals.
    Effect.runForkWith(Context.add(context, Scope.Scope, Scope.makeUnsafe()))(Exit.void)
  }
}
