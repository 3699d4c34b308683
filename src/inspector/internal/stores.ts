/**
 * Reads the stores of this thread while someone looks.
 *
 * Every query has a limit and goes past the agents, so no key is woken. Viewers are answered from the last reading, so
 * a database that is away holds up no page.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../internal/definition/storeTypes.ts"
import { type Engine, openEngines } from "../../internal/durable/engine.ts"
import type { Message } from "../../internal/durable/storage.ts"
import type { MessageList, StoreView } from "./protocol.ts"
import type { Policy } from "./settings.ts"
import { messageView } from "./stored.ts"

const shownMessages = 20
/** In the watch's ticks: how often a store is read while its messages are on a page, and while they are not. */
const ticksPerReading = { shown: 5, unseen: 25 }
const ticksUntilUnwanted = 25

/** An agent's name, or `null` for all agents. */
type Subject = string | null

const none: MessageList = { messages: [], hasMore: false }

const joined = (lists: ReadonlyArray<MessageList>): MessageList => ({
  messages: lists.flatMap(({ messages }) => messages),
  hasMore: lists.some(({ hasMore }) => hasMore)
})

class Reader {
  readonly engine: Engine
  setAside: MessageList = none
  readonly waiting = new Map<Subject, MessageList>()
  isReading = false
  readAt = -Infinity
  /** At the last census. */
  commits: number
  private readonly policy: Policy

  constructor(engine: Engine, policy: Policy) {
    this.engine = engine
    this.policy = policy
    this.commits = engine.writer.commits
  }

  private listOf(found: ReadonlyArray<Message | undefined>): MessageList {
    const shown = found.slice(0, shownMessages)
    const messages = shown.flatMap((message) => (message ? messageView(this.engine, message, this.policy) : []))
    return { messages, hasMore: found.length > shownMessages }
  }

  next(subject: Subject): Effect.Effect<MessageList, StoreError> {
    const { engine } = this
    const agents = engine.post.agents.filter((name) => (subject ?? name) === name)
    if (agents.length === 0) return Effect.succeed(none)
    const first = engine.ask((storage) =>
      Effect.flatMap(storage.due(agents, { due: 0, id: "" }, Infinity, shownMessages + 1), (due) =>
        due.length === 0 ? Effect.succeed([]) : storage.messages(due.map(({ id }) => id))
      )
    )
    return Effect.map(first, (messages) => this.listOf(messages))
  }

  read(subjects: ReadonlyArray<Subject>): Effect.Effect<void> {
    this.isReading = true
    return Effect.gen({ self: this }, function* () {
      for (const subject of subjects) this.waiting.set(subject, yield* this.next(subject))
      this.setAside = this.listOf(yield* this.engine.ask((storage) => storage.setAside("", shownMessages + 1)))
    }).pipe(
      // The store logs that itself, and the page says that it is away.
      Effect.ignore,
      Effect.ensuring(Effect.sync(() => (this.isReading = false)))
    )
  }
}

export class Stores {
  private readonly policy: Policy
  private readonly readers = new Map<Engine, Reader>()
  /** Whose waiting messages viewers have asked for, and at which tick. */
  private readonly wanted = new Map<Subject, number>()
  private ticks = 0

  constructor(policy: Policy) {
    this.policy = policy
  }

  private current(): Array<Reader> {
    for (const engine of this.readers.keys()) if (!openEngines.has(engine)) this.readers.delete(engine)
    for (const engine of openEngines) {
      if (!this.readers.has(engine)) this.readers.set(engine, new Reader(engine, this.policy))
    }
    return [...this.readers.values()]
  }

  /** Starts the readings that are due. */
  readonly tick: Effect.Effect<void, never, Scope.Scope> = Effect.gen({ self: this }, function* () {
    const now = ++this.ticks
    for (const [subject, at] of this.wanted) if (now - at > ticksUntilUnwanted) this.wanted.delete(subject)
    const subjects = [...this.wanted.keys()]
    const period = subjects.length > 0 ? ticksPerReading.shown : ticksPerReading.unseen
    for (const reader of this.current()) {
      for (const subject of reader.waiting.keys()) if (!this.wanted.has(subject)) reader.waiting.delete(subject)
      const isDue = now - reader.readAt >= period || (subjects.length > reader.waiting.size && !reader.engine.isAway)
      if (!isDue || reader.isReading) continue
      reader.readAt = now
      yield* Effect.forkScoped(reader.read(subjects), { startImmediately: true })
    }
  })

  /** For a census, `seconds` after the last. */
  count(seconds: number | undefined): StoreView | null {
    const readers = this.current()
    if (readers.length === 0) return null
    let [commits, lately] = [0, 0]
    for (const reader of readers) {
      lately += reader.engine.writer.commits - reader.commits
      commits += reader.commits = reader.engine.writer.commits
    }
    const { hasMore, messages } = this.setAside(null)
    return {
      commits,
      rate: seconds === undefined ? null : lately / seconds,
      isAway: readers.some(({ engine }) => engine.isAway),
      setAside: { agents: messages.map(({ agent }) => agent), hasMore }
    }
  }

  setAside(subject: Subject): MessageList {
    const { hasMore, messages } = joined(this.current().map(({ setAside }) => setAside))
    return { messages: messages.filter(({ agent }) => (subject ?? agent) === agent), hasMore }
  }

  /** Null until they have been read, which asking brings about. */
  waiting(subject: Subject): MessageList | null {
    const readers = this.current().filter(({ engine }) => subject === null || engine.post.agents.includes(subject))
    if (readers.length > 0) this.wanted.set(subject, this.ticks)
    const lists = readers.flatMap(({ waiting }) => waiting.get(subject) ?? [])
    return lists.length < readers.length ? null : joined(lists)
  }
}
