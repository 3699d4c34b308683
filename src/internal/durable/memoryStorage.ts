/** A storage in memory. It keeps texts, as a database does, so what passes on it is stored and loaded for real. */
import * as Effect from "effect/Effect"
import { idOf } from "./json.ts"
import type { Address, Due, Message, Note, Part, Receipt, Storage, StoredValue } from "./storage.ts"

interface Row extends Address {
  revision: number
  commit: string | undefined
  readonly values: Map<string, StoredValue>
  readonly receipts: Map<string, Receipt>
  /** The ids of its reminders, by name. */
  readonly reminders: Map<string, string>
  /** The ids of the sends to it, in order. */
  readonly sends: Set<string>
}

type Cursor = Pick<Due, "due" | "id">

const isAfter = (a: Cursor, b: Cursor): boolean => a.due > b.due || (a.due === b.due && a.id > b.id)

class Tables {
  readonly rows = new Map<string, Row>()
  readonly live = new Map<string, Message>()
  readonly setAside = new Map<string, Message>()
  /** The live messages, by `due` and `id`. */
  readonly schedule: Array<Message> = []

  rowOf({ agent, key }: Address): Row {
    const id = idOf({ agent, key })
    const known = this.rows.get(id)
    if (known !== undefined) return known
    const maps = { values: new Map(), receipts: new Map(), reminders: new Map(), sends: new Set<string>() }
    const row: Row = { agent, key, revision: 0, commit: undefined, ...maps }
    this.rows.set(id, row)
    return row
  }

  indexAfter(cursor: Cursor): number {
    let [low, high] = [0, this.schedule.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (isAfter(this.schedule[middle]!, cursor)) high = middle
      else low = middle + 1
    }
    return low
  }

  /** Takes a message off the schedule or out of those set aside. It keeps its place among its instance's. */
  private lift(id: string): Message | undefined {
    const message = this.live.get(id) ?? this.setAside.get(id)
    if (this.live.delete(id)) this.schedule.splice(this.indexAfter(message!) - 1, 1)
    else this.setAside.delete(id)
    return message
  }

  put(message: Message, isSetAside = false): void {
    this.lift(message.id)
    if (isSetAside) return void this.setAside.set(message.id, message)
    this.live.set(message.id, message)
    this.schedule.splice(this.indexAfter(message), 0, message)
  }

  remove(id: string): void {
    const message = this.lift(id)
    if (message?.name !== undefined) this.rowOf(message).reminders.delete(message.name)
    else if (message !== undefined) this.rowOf(message).sends.delete(id)
  }

  note({ attempts, due, failure, id, isSetAside, wasDue }: Note): void {
    const message = this.live.get(id) ?? this.setAside.get(id)
    if (message?.due === wasDue) this.put({ ...message, attempts, due, failure }, isSetAside)
  }

  apply(part: Part, commit: string): boolean {
    const row = this.rowOf(part)
    if (row.revision !== part.revision) return false
    row.revision++
    row.commit = commit
    if (part.isDestroyed) {
      row.values.clear()
      row.receipts.clear()
      for (const id of Array.from(row.reminders.values())) this.remove(id)
    }
    for (const value of part.values) row.values.set(value.name, value)
    for (const id of part.done) this.remove(id)
    for (const { due, id } of part.ticks) {
      const message = this.live.get(id) ?? this.setAside.get(id)
      if (message) this.put({ ...message, due, attempts: 0, failure: undefined }, this.setAside.has(id))
    }
    for (const name of part.cancelled) if (row.reminders.has(name)) this.remove(row.reminders.get(name)!)
    for (const message of part.messages) {
      this.put(message)
      if (message.name === undefined) this.rowOf(message).sends.add(message.id)
      else row.reminders.set(message.name, message.id)
    }
    for (const receipt of part.receipts) row.receipts.set(receipt.id, receipt)
    return true
  }

  liveAmong(ids: Iterable<string> | undefined): Array<Message> {
    return Array.from(ids ?? []).flatMap((id) => this.live.get(id) ?? [])
  }

  inbox(row: Row | undefined, now: number, limit: number): Array<Message> {
    const reminders = this.liveAmong(row?.reminders.values()).filter(({ due }) => due <= now)
    const sends = this.liveAmong(row?.sends)
    const waiting = new Set(sends.flatMap(({ due, sender }) => (due > now ? sender : [])))
    return [
      ...reminders.sort((a, b) => (isAfter(a, b) ? 1 : -1)).slice(0, limit),
      ...sends.filter(({ sender }) => !waiting.has(sender)).slice(0, limit)
    ]
  }

  scheduled(agents: ReadonlyArray<string>, after: Cursor, until: number, limit: number): Array<Due> {
    const found: Array<Due> = []
    for (let i = this.indexAfter(after); i < this.schedule.length && found.length < limit; i++) {
      const { agent, due, id, key } = this.schedule[i]!
      if (due > until) break
      if (agents.includes(agent)) found.push({ agent, key, due, id })
    }
    return found
  }

  forgetReceipts(now: number, limit: number): number {
    let count = 0
    for (const { receipts } of this.rows.values()) {
      for (const { expires, id } of receipts.values())
        if (count < limit && expires <= now && receipts.delete(id)) count++
    }
    return count
  }
}

const hasSomething = ({ receipts, reminders, values }: Row, now: number): boolean =>
  values.size + reminders.size > 0 || Array.from(receipts.values()).some(({ expires }) => expires > now)

export const makeMemoryStorage = (): Storage => {
  const tables = new Tables()
  const find = (address: Address): Row | undefined => tables.rows.get(idOf(address))
  const query =
    <Args extends Array<unknown>, A>(answer: (...args: Args) => A) =>
    (...args: Args): Effect.Effect<A> =>
      Effect.sync(() => answer(...args))
  return {
    load: query((addresses) =>
      addresses.map(find).map((row) => ({
        revision: row?.revision ?? 0,
        commit: row?.commit,
        values: [...(row?.values.values() ?? [])],
        hasReceipts: !!row?.receipts.size
      }))
    ),
    commit: query(({ id, notes, parts }) => {
      for (const note of notes) tables.note(note)
      return parts.flatMap((part, index) => (tables.apply(part, id) ? [] : index))
    }),
    receipts: query((wanted) => wanted.map((each) => find(each)?.receipts.get(each.id))),
    forgetReceipts: query((now, limit) => tables.forgetReceipts(now, limit)),
    due: query((agents, after, until, limit) => tables.scheduled(agents, after, until, limit)),
    nextDue: query((agents, after) => tables.scheduled(agents, { due: after + 1, id: "" }, Infinity, 1)[0]?.due),
    inboxes: query((wanted, now) =>
      wanted.map((each) => ({
        revision: find(each)?.revision ?? 0,
        messages: tables.inbox(find(each), now, each.limit)
      }))
    ),
    messages: query((ids) => ids.map((id) => tables.live.get(id))),
    reminders: query((address) => tables.liveAmong(find(address)?.reminders.values())),
    keys: query((agent, after, now, limit) =>
      Array.from(tables.rows.values())
        .flatMap((row) => (row.agent === agent && row.key > after && hasSomething(row, now) ? row.key : []))
        .sort()
        .slice(0, limit)
    ),
    setAside: query((after, limit) =>
      Array.from(tables.setAside.values())
        .filter(({ id }) => id > after)
        .sort((a, b) => (a.id < b.id ? -1 : 1))
        .slice(0, limit)
    ),
    retry: query((id) => {
      const message = tables.setAside.get(id)
      if (message !== undefined) tables.put({ ...message, due: 0, attempts: 0, failure: undefined })
      return message && { agent: message.agent, key: message.key }
    }),
    discard: query((id) => tables.setAside.has(id) && (tables.remove(id), true))
  }
}
