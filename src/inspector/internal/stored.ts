/**
 * What is stored, as plain data. Stored JSON has every `Redacted` unwrapped, so a key or a payload is shown only as its
 * schema decodes it.
 */
import * as Option from "effect/Option"
import type { Engine } from "../../internal/durable/engine.ts"
import type { Ledger } from "../../internal/durable/ledger.ts"
import { parseBody, readBody } from "../../internal/durable/messageBody.ts"
import type { Message } from "../../internal/durable/storage.ts"
import { keyOf } from "./calls.ts"
import type { Member } from "./group.ts"
import type { MessageView, StoredView } from "./protocol.ts"
import type { Policy } from "./settings.ts"
import { show } from "./show.ts"

const longestText = 1000

const attempt = <A>(read: () => A): A | undefined => Option.getOrUndefined(Option.liftThrowable(read)())

const textsOf = (engine: Engine, { agent, body, failure, key, method, name }: Message): MessageView["texts"] => {
  const receiver = engine.post.newestOf(agent)
  const member = receiver?.blueprint.members.find((each) => each.name === method)
  const read = member && attempt(() => readBody(member, body))
  const keyText = key === "" ? null : (attempt(() => show(receiver!.keyOf!(key), 200)) ?? "<hidden>")
  const known = { key: keyText, name: name?.slice(0, 200) ?? null }
  // Its failure may quote it.
  if (read === undefined) return { ...known, payload: "<hidden, because no schema here reads it>", failure: null }
  const payload = read.payload === undefined ? null : show(read.payload, longestText)
  return { ...known, payload, failure: failure?.slice(0, longestText) ?? null }
}

export const messageView = (engine: Engine, message: Message, { payloads }: Policy): MessageView => ({
  id: message.id,
  agent: message.agent,
  method: message.method,
  kind: message.name === undefined ? "send" : attempt(() => parseBody(message.body).repeats) ? "repeating" : "reminder",
  due: message.due,
  attempts: message.attempts,
  texts: payloads ? textsOf(engine, message) : null
})

/** Of an instance that has loaded its state, and from memory. */
export const storedView = ({ id, kernel }: Member, { payloads }: Policy): StoredView | undefined => {
  const journal = (kernel.durable as Ledger | undefined)?.journal
  if (journal === undefined) return undefined
  return {
    id,
    key: payloads ? keyOf(kernel) : null,
    revision: journal.revision,
    isCommitting: journal.latest !== undefined,
    states: journal.states.map(({ definition: { name, version }, durable }) => ({
      name,
      version,
      value: payloads ? show(durable, longestText) : null
    }))
  }
}
