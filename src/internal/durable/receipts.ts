/** What an instance knows of its receipts. Only it writes them, so what it has read stays true until it writes again. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../definition/storeTypes.ts"
import type { Run } from "../kernel/index.ts"
import type { Batch } from "./batch.ts"
import type { Journal } from "./journal.ts"
import type { Receipt } from "./storage.ts"

export interface Known {
  readonly receipt: Receipt | undefined
  /** The batch that has made it so, if this instance has. */
  readonly batch: Batch | undefined
}

/** How many are kept besides those that were read ahead. */
const kept = 64

export class Receipts {
  /** The calls that will write a receipt if they succeed, by its id. */
  readonly running: Map<string, Run> = new Map()
  private readonly journal: Journal
  private readonly known = new Map<string, Known>()
  /** The store has none that is not known. */
  private isComplete: boolean
  private clearing: Batch | undefined = undefined
  /** For each read in flight, the revision at its start. What is later than that, the read may miss. */
  private readonly reads: Array<number> = []
  private readAhead = 0

  constructor(journal: Journal, hasStored: boolean) {
    this.journal = journal
    this.isComplete = !hasStored
  }

  /** Absent if the store must be asked. */
  find(id: string): Known | undefined {
    return this.known.get(id) ?? (this.isComplete ? { receipt: undefined, batch: this.clearing } : undefined)
  }

  fetch(ids: ReadonlyArray<string>): Effect.Effect<void, StoreError> {
    const { address, engine } = this.journal
    const wanted = ids.filter((id) => !this.known.has(id))
    const read = Effect.map(engine.reads.receipts.all(wanted.map((id) => ({ ...address, id }))), (receipts) => {
      if (this.isComplete) return
      this.trim()
      this.readAhead = wanted.length
      wanted.forEach((id, i) => this.known.has(id) || this.known.set(id, { receipt: receipts[i], batch: undefined }))
    })
    return Effect.acquireUseRelease(
      Effect.sync(() => this.reads[this.reads.push(this.journal.revision) - 1]!),
      () => read,
      (revision) => Effect.sync(() => this.reads.splice(this.reads.indexOf(revision), 1))
    )
  }

  add(receipt: Receipt, batch: Batch): void {
    this.known.set(receipt.id, { receipt, batch })
    this.trim()
  }

  clear(batch: Batch): void {
    this.known.clear()
    this.isComplete = true
    this.clearing = batch
  }

  private trim(): void {
    const readable = Math.min(this.journal.revision, ...this.reads)
    if ((this.clearing?.revision ?? 0) > readable) return
    for (const [id, { batch }] of this.known) {
      if (this.known.size <= kept + this.readAhead || (batch?.revision ?? 0) > readable) return
      this.known.delete(id)
      this.isComplete = false
      this.clearing = undefined
    }
  }
}
