/**
 * Group commit. One commit is in flight, and all that becomes ready meanwhile, over all instances, goes in the next.
 * There is no timer: before each commit the scheduler has one turn, in which the callers of the last can call again.
 */
import * as Effect from "effect/Effect"
import { type Reason, TaskUnavailable, Unreachable } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import type { Batch } from "./batch.ts"
import type { Engine } from "./engine.ts"
import type { Journal } from "./journal.ts"
import { labelOf } from "./json.ts"
import { recordCommit } from "./metrics.ts"
import { patiently } from "./patience.ts"
import type { Note, Part } from "./storage.ts"

interface Entry {
  readonly journal: Journal
  readonly batch: Batch
  readonly part: Part
}

interface Notes {
  readonly notes: ReadonlyArray<Note>
  readonly since: number
  readonly onEnd: (isWritten: boolean) => void
}

/** What is past these waits for the next commit, so that no statement grows without bound. */
const mostParts = 2048
const mostCharacters = 16 * 1024 * 1024

const stale = ({ journal }: Entry): Reason => {
  const detail = `another instance has written ${labelOf(journal.address)}, so this one's changes were refused`
  return new TaskUnavailable({ cause: new StoreError({ detail }) })
}

const unknown = ({ journal }: Entry): Reason => {
  const detail = `the answer to a commit was lost, and another instance has written ${labelOf(journal.address)} since`
  return new Unreachable({ cause: new StoreError({ detail }) })
}

export class Writer {
  commits = 0
  private readonly engine: Engine
  private ready: Array<Journal> = []
  private notes: Array<Notes> = []
  private isWriting = false

  constructor(engine: Engine) {
    this.engine = engine
  }

  /** A journal has opened a batch. */
  add(journal: Journal): void {
    this.ready.push(journal)
    this.start()
  }

  note(notes: ReadonlyArray<Note>, onEnd: (isWritten: boolean) => void): void {
    this.notes.push({ notes, since: this.engine.elapsed(), onEnd })
    this.start()
  }

  /** Calls `onEnd` when all that is ready now has been written, or given up. */
  flush(onEnd: () => void): void {
    if (this.isWriting) this.note([], onEnd)
    else onEnd()
  }

  private start(): void {
    if (this.isWriting) return
    this.isWriting = true
    this.engine.fork(Effect.gen(() => this.write()))
  }

  private *write(): Effect.gen.Return<void> {
    while (this.ready.length + this.notes.length > 0) {
      yield* Effect.yieldNow
      yield* this.commit(this.take(), this.notes.splice(0))
    }
    this.isWriting = false
  }

  private take(): Array<Entry> {
    const entries: Array<Entry> = []
    const taken = new Set<string>()
    let size = 0
    this.ready = this.ready.filter((journal) => {
      if (journal.open === undefined) return false
      // Two instances of one key can share a store, and then the second is refused by a commit of its own.
      if (taken.has(journal.id) || entries.length >= mostParts || size >= mostCharacters) return true
      taken.add(journal.id)
      const batch = journal.send()
      const part = batch.toPart(journal.address)
      for (const { json } of part.values) size += json.length
      size += batch.size
      entries.push({ journal, batch, part })
      this.engine.post.expect(batch)
      return false
    })
    return entries
  }

  private *commit(all: Array<Entry>, allNotes: Array<Notes>): Effect.gen.Return<void> {
    const { engine } = this
    const id = engine.newId()
    const began = engine.elapsed()
    let [entries, notes, attempts] = [all, allNotes, 0]
    while (entries.length + notes.length > 0) {
      let since = notes[0]?.since ?? Infinity
      for (const { batch } of entries) since = Math.min(since, batch.since)
      const attempt = () => this.attempt(id, entries, notes, attempts++ > 0)
      const result = yield* Effect.result(patiently(engine, since, attempt))
      if (result._tag === "Success") {
        this.commits++
        recordCommit(entries.length, engine.elapsed() - began, engine.context)
        return this.end(entries, notes, result.success)
      }
      // Those that came later have some patience left.
      const last = engine.isClosed ? Infinity : Math.max(since, engine.elapsed() - engine.settings.patience)
      const failure = new Unreachable({ cause: result.failure })
      for (const { batch, journal } of entries) if (batch.since <= last) journal.lose(failure)
      // It may have landed all the same, with messages that nobody has announced.
      engine.post.scanner.lookAgain()
      for (const each of notes) if (each.since <= last) each.onEnd(false)
      entries = entries.filter(({ batch }) => batch.since > last)
      notes = notes.filter((each) => each.since > last)
    }
  }

  /** Gives the failures by index. An earlier attempt that has landed has this one refused, so it is looked for. */
  private attempt(
    id: string,
    entries: ReadonlyArray<Entry>,
    notes: ReadonlyArray<Notes>,
    mayHaveLanded: boolean
  ): Effect.Effect<ReadonlyMap<number, Reason>, StoreError> {
    const { storage } = this.engine
    const commit = { id, parts: entries.map(({ part }) => part), notes: notes.flatMap((each) => each.notes) }
    if (commit.parts.length + commit.notes.length === 0) return Effect.succeed(new Map())
    return Effect.flatMap(storage.commit(commit), (refused) => {
      if (refused.length === 0 || !mayHaveLanded) {
        return Effect.succeed(new Map(refused.map((index) => [index, stale(entries[index]!)])))
      }
      return Effect.map(storage.load(refused.map((index) => entries[index]!.journal.address)), (rows) => {
        const failures = new Map<number, Reason>()
        refused.forEach((index, i) => {
          const [entry, row] = [entries[index]!, rows[i]!]
          if (row.commit !== id)
            failures.set(index, row.revision > entry.batch.revision ? unknown(entry) : stale(entry))
        })
        return failures
      })
    })
  }

  private end(entries: ReadonlyArray<Entry>, notes: ReadonlyArray<Notes>, failures: ReadonlyMap<number, Reason>): void {
    // First, since a caller who is answered may close the agents at once.
    const landed = failures.size === 0 ? entries : entries.filter((_, index) => !failures.has(index))
    this.engine.post.announce(landed)
    for (const { _tag } of failures.values()) if (_tag === "Unreachable") this.engine.post.scanner.lookAgain()
    entries.forEach(({ journal }, index) => {
      const failure = failures.get(index)
      if (failure === undefined) return journal.land()
      journal.lose(failure)
    })
    if (landed.some(({ part }) => part.receipts.length > 0)) this.engine.forgetReceipts()
    for (const { onEnd } of notes) onEnd(true)
  }
}
