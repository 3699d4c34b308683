/** The object that `get` gives for a key, in any placement. */
import * as Effect from "effect/Effect"
import { type Control, registerIndirect } from "../kernel/index.ts"

const KeyedClientProto: object = Object.create(Object.prototype, {
  [Symbol.iterator]: {
    value(this: object) {
      return Effect.succeed(this)[Symbol.iterator]()
    }
  }
})

/** Wherever the key's instance is. `control` runs `Agent.*` on it. */
export const makeKeyedClient = (methods: Iterable<readonly [string, unknown]>, control: Control): object => {
  const client: Record<string, unknown> = Object.create(KeyedClientProto)
  for (const [name, method] of methods) client[name] = method
  registerIndirect(client, control)
  return client
}
