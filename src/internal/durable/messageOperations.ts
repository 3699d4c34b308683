/** What `Reminder.*` and `Outbox.send` do. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { type AgentError, InvalidPayload, makeError, messageOf } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import { type Store, StoreError } from "../definition/storeTypes.ts"
import { type Target, targetOf } from "../definition/targets.ts"
import type { Run } from "../kernel/index.ts"
import type { AnyFiber } from "../runtime/fiberState.ts"
import { checkOpen, inTransaction } from "./access.ts"
import type { Journal } from "./journal.ts"
import { checkName, idOf, labelOf } from "./json.ts"
import { unreadable } from "./ledger.ts"
import { type Body, parseBody, writeBody } from "./messageBody.ts"
import { scheduleOf, type When } from "./repetition.ts"
import { synced } from "./stateOperations.ts"
import type { Message } from "./storage.ts"
import type { Transaction } from "./transaction.ts"

const checkedTarget = (operation: string, method: unknown): Target => {
  const accepts = "a method of a client of an agent in this process or its cluster, and no stream"
  const target = targetOf(method) ?? checks.refuse(operation, "the method", accepts, method)
  if (target.hasStore !== false) return target
  const { agent, label } = target.member
  const detail = `${operation}: a message for ${label} would never arrive. Provide the Store to ${agent}'s layer too`
  throw new StoreError({ detail })
}

type Letter = Pick<Message, "id" | "agent" | "key" | "method" | "body">

/** A key or a payload that cannot be stored fails as it would in an ordinary call. */
const letterOf = (
  { engine }: Journal,
  { key: keyOf, member }: Target,
  content: Pick<Body, "payload" | "at" | "repeats">,
  fiber: AnyFiber
): Exit.Exit<Letter, AgentError> => {
  try {
    const key = checkName(keyOf(), () => "the key")
    const body = writeBody(member, content, fiber, engine.settings.maxValueSize)
    return Exit.succeed({ id: engine.newId(), agent: member.agent, key, method: member.name, body })
  } catch (error) {
    const reason = error instanceof InvalidPayload ? error : new InvalidPayload({ detail: messageOf(error) })
    return Exit.fail(makeError(member.agent, member.name, reason))
  }
}

/** Field by field, since a spread with more fields is slow. */
const messageFrom = (
  { agent, body, id, key, method }: Letter,
  name: string | undefined,
  sender: string | undefined,
  due: number,
  attempts: number
): Message => ({ agent, key, id, name, sender, method, body, due, attempts, failure: undefined })

export const send = (method: unknown, payload: unknown): Effect.Effect<void, AgentError, Store> =>
  inTransaction("Outbox.send", (transaction, run, fiber) => {
    checkOpen("Outbox.send", run, transaction)
    const journal = transaction.journal!
    const { address, engine } = journal
    const target = checkedTarget("Outbox.send", method)
    return Effect.mapEager(letterOf(journal, target, { payload, at: engine.now() }, fiber), (letter) => {
      const attempts = engine.post.receiverOf(letter) === undefined ? 0 : 1
      const message = messageFrom(letter, undefined, labelOf(address), 0, attempts)
      transaction.add(run, { _tag: "Send", message, nudge: target.nudge })
    })
  })

const checkedName = (operation: string, name: string): string =>
  Predicate.isString(name) && name !== ""
    ? checkName(name, () => `${operation}: the name`)
    : checks.refuse(operation, "the name", "a non-empty string", name)

/** The instance's reminders by name, as they will be if the run commits. */
const remindersIn = Effect.fnUntraced(function* (transaction: Transaction, run: Run) {
  const journal = transaction.journal!
  yield* synced
  const read = journal.engine.ask((storage) => storage.reminders(journal.address))
  const stored = yield* Effect.mapError(read, (cause) => unreadable(run, cause))
  const { arrival, pending } = transaction
  const byName = new Map<string, Message>()
  for (const message of stored) {
    const due = message.id === arrival?.id ? arrival.due : message.due
    if (due !== undefined) byName.set(message.name!, { ...message, due })
  }
  for (const change of pending) {
    if (change._tag === "Destroy") byName.clear()
    else if (change._tag === "Reminder" && change.message === undefined) byName.delete(change.name)
    else if (change._tag === "Reminder") byName.set(change.name, change.message!)
  }
  return byName
})

/** What a reminder says, apart from when it was set and by whom. */
const gistOf = ({ body, method }: Message): string => {
  const { payload, repeats } = parseBody(body)
  return JSON.stringify([method, payload, repeats && ("every" in repeats ? repeats.every : repeats.cron)])
}

export const setReminder = (
  name: string,
  method: unknown,
  payload: unknown,
  when: When
): Effect.Effect<void, AgentError, Store> =>
  inTransaction("Reminder.set", (transaction, run, fiber) => {
    checkOpen("Reminder.set", run, transaction)
    checkedName("Reminder.set", name)
    const journal = transaction.journal!
    const at = journal.engine.now()
    const { due, repeats } = scheduleOf(when, at)
    const written = letterOf(journal, checkedTarget("Reminder.set", method), { payload, at, repeats }, fiber)
    return Effect.flatMap(written, (letter) => {
      if (idOf(letter) !== journal.id) {
        const detail = `Reminder.set: ${labelOf(journal.address)} can remind only itself, and not ${labelOf(letter)}`
        throw new StoreError({ detail: `${detail}. Use Outbox.send for that` })
      }
      const message = messageFrom(letter, name, undefined, due, 0)
      const replace = (): void => transaction.add(run, { _tag: "Reminder", name, message })
      if (run.call !== undefined || "at" in when || journal.revision === 0) return Exit.succeed(replace())
      // A builder runs whenever its instance is woken, so it would put off for ever the very reminder that wakes it.
      return Effect.map(remindersIn(transaction, run), (reminders) => {
        checkOpen("Reminder.set", run, transaction)
        const old = reminders.get(name)
        const stays = old !== undefined && (repeats !== undefined || old.due <= at) && gistOf(old) === gistOf(message)
        if (!stays) replace()
      })
    })
  })

export const cancelReminder = (name: string): Effect.Effect<void, AgentError, Store> =>
  inTransaction("Reminder.cancel", (transaction, run) => {
    checkOpen("Reminder.cancel", run, transaction)
    transaction.add(run, { _tag: "Reminder", name: checkedName("Reminder.cancel", name), message: undefined })
    return Exit.void
  })

/** A reminder that is set. */
export interface Reminder {
  readonly name: string
  readonly method: string
  /** When it comes next. */
  readonly at: DateTime.Utc
  readonly repeats: boolean
}

export const listReminders: Effect.Effect<ReadonlyArray<Reminder>, AgentError, Store> = inTransaction(
  "Reminder.list",
  (transaction, run) =>
    Effect.map(remindersIn(transaction, run), (byName) =>
      [...byName]
        .sort(([a, { due: first }], [b, { due: second }]) => first - second || (a < b ? -1 : 1))
        .map(([name, { body, due, method }]) => {
          return { name, method, at: DateTime.makeUnsafe(due), repeats: parseBody(body).repeats !== undefined }
        })
    )
)
