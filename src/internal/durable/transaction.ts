/**
 * What one call, with its re-entries, or one builder has read and changed.
 *
 * Re-entries can interleave, so they all write to one log, and each entry says whose it is. The entries of one that
 * fails are struck out. If another has written over them meanwhile, the whole call can no longer commit.
 */
import type { Outcome } from "../definition/callTypes.ts"
import type { Reason } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import type { Run } from "../kernel/index.ts"
import { type Batch, laterOf } from "./batch.ts"
import type { Cell } from "./cell.ts"
import type { Change, Journal } from "./journal.ts"
import { encode, textOf } from "./json.ts"

interface Draft {
  readonly by: Run
  /** Absent for `State.destroy`, which sets every value back. */
  readonly cell: Cell | undefined
  value: unknown
  /** The cell's `writes` when this transaction read the value that it has replaced. */
  readonly base: number
}

/**
 * Gives what is committed along with a run, as the removal of the message that it came from. It is asked at a release,
 * with no outcome, and at an end that is a success or a declared error.
 */
export type Rider = (exit: Outcome | undefined) => Change | undefined

const isWithin = (run: Run | undefined, outer: Run): boolean =>
  run !== undefined && (run === outer || isWithin(run.parent, outer))

export class Transaction {
  readonly host: Run
  journal: Journal | undefined = undefined
  /** The last batch that it rests on. */
  needs: Batch | undefined = undefined
  /** It has committed or been dropped. */
  isClosed: boolean
  /** The message that its host came from, and when that comes again. */
  arrival: Extract<Change, { _tag: "Done" }> | undefined = undefined
  private lostJournal: Journal | undefined = undefined
  private drafts: Array<Draft> = []
  private changes: Array<{ readonly by: Run; readonly change: Change }> | undefined = undefined
  private riders: Array<{ readonly by: Run; readonly rider: Rider }> | undefined = undefined
  /** The runs whose changes a former attempt has committed. */
  private replays: Array<Run> | undefined = undefined
  private endings: Array<() => void> | undefined = undefined
  /** The re-entries whose changes were dropped because their host ended first. */
  private orphans: Set<Run> | undefined = undefined
  /** Each cell's `writes` when it was last read, if a builder was running. */
  private seen: Map<Cell, number> | undefined = undefined
  private conflict: StoreError | undefined = undefined

  constructor(host: Run) {
    this.host = host
    this.isClosed = host.hasEnded || host.isReleased
  }

  get hasChanges(): boolean {
    return this.drafts.length > 0 || !!this.changes?.length
  }

  get loss(): Reason | undefined {
    return (this.lostJournal ?? this.journal)?.loss
  }

  /** An instance has one journal at a time, so of two, one is lost. */
  touch(journal: Journal): void {
    if (journal !== (this.journal ??= journal)) this.lostJournal ??= journal.loss ? journal : this.journal
  }

  restOn(batch: Batch | undefined): void {
    if (batch !== undefined) this.needs = laterOf(this.needs, batch)
  }

  private draftOf(cell: Cell): Draft | undefined {
    for (let i = this.drafts.length - 1; i >= 0; i--) {
      const draft = this.drafts[i]!
      if (draft.cell === cell || draft.cell === undefined) return draft
    }
    return undefined
  }

  read(cell: Cell): unknown {
    this.touch(cell.journal)
    this.restOn(cell.batch)
    if (this.seen !== undefined || this.host.kernel.pool.isBuilding) (this.seen ??= new Map()).set(cell, cell.writes)
    const draft = this.draftOf(cell)
    return draft === undefined ? cell.latest : draft.cell === undefined ? cell.definition.initial : draft.value
  }

  write(by: Run, cell: Cell, value: unknown): void {
    this.touch(cell.journal)
    const draft = this.draftOf(cell)
    const base = draft?.cell === cell ? draft.base : (this.seen?.get(cell) ?? cell.writes)
    if (draft?.cell === cell && draft.by === by) draft.value = value
    else this.drafts.push({ by, cell, value, base })
  }

  add(by: Run, change: Change): void {
    if (change._tag === "Destroy") this.drafts.push({ by, cell: undefined, value: undefined, base: 0 })
    ;(this.changes ??= []).push({ by, change })
  }

  /** Its changes besides values, in order. */
  get pending(): ReadonlyArray<Change> {
    return this.changes?.map(({ change }) => change) ?? []
  }

  ride(by: Run, rider: Rider): void {
    ;(this.riders ??= []).unshift({ by, rider })
  }

  replay(run: Run): void {
    ;(this.replays ??= []).push(run)
  }

  /** `go` runs when the host has ended. */
  atEnd(go: () => void): void {
    ;(this.endings ??= []).push(go)
  }

  end(): void {
    for (const go of this.endings?.splice(0) ?? []) go()
  }

  /** Strikes out the changes of a run and of its re-entries. */
  drop(run: Run): void {
    const spoilt = new Set<Cell | undefined>()
    this.drafts = this.drafts.filter(({ by, cell }) => {
      if (isWithin(by, run)) spoilt.add(cell)
      else if (spoilt.has(cell) || spoilt.has(undefined)) {
        const detail = `${by.label} wrote over a change of ${run.label}, a re-entry that then failed or was cut short`
        this.conflict ??= new StoreError({ detail: `${detail}. Run re-entries that write one after the other` })
      }
      return !isWithin(by, run)
    })
    this.changes = this.changes?.filter(({ by }) => !isWithin(by, run))
    if (run === this.host) this.conflict = undefined
  }

  /** The riders of a run, the innermost first. Throws if one cannot be stored. */
  private ridersOf(run: Run, exit: Outcome | undefined): Array<Change> {
    return this.riders?.flatMap(({ by, rider }) => (by === run ? (rider(exit) ?? []) : [])) ?? []
  }

  /** A re-entry has succeeded or released, and leaves its changes to its host. Throws if that cannot be. */
  handUp(run: Run, exit: Outcome | undefined): void {
    if (this.orphans?.has(run)) {
      throw new StoreError({ detail: `${run.label} outlived the call that it re-entered, so its changes were dropped` })
    }
    if (this.replays?.includes(run)) this.drop(run)
    if (!this.isClosed) for (const change of this.ridersOf(run, exit)) this.add(run, change)
  }

  /** Drops the host's changes, and takes no more. */
  abort(): void {
    this.dropUnfinished()
    this.drop(this.host)
    this.isClosed = true
  }

  private dropUnfinished(): void {
    for (const { by } of [...this.drafts, ...(this.changes ?? [])]) {
      for (let run = by; run !== this.host; run = run.parent!) {
        if (run.hasEnded || run.isReleased || this.orphans?.has(run)) continue
        ;(this.orphans ??= new Set()).add(run)
        this.drop(run)
      }
    }
  }

  /** Puts all its changes in the journal's open batch, or throws and puts none. */
  commit(exit: Outcome | undefined): void {
    const { host, journal } = this
    if (host.holds > 1) this.dropUnfinished()
    if (this.replays?.includes(host)) this.drop(host)
    if (this.conflict !== undefined) throw this.conflict
    const values = this.drafts.length === 0 ? undefined : this.encodeValues()
    const riders = this.riders === undefined ? undefined : this.ridersOf(host, exit)
    this.isClosed = true
    if (!this.hasChanges && !riders?.length) return
    // `State.destroy` is among the changes, and the values are those that were written after it.
    if (this.changes !== undefined) for (const { change } of this.changes) journal!.apply(change)
    if (values !== undefined) for (const { cell, json, value } of values) journal!.write(cell, value, json)
    if (riders !== undefined) for (const change of riders) journal!.apply(change)
    this.needs = journal!.batch
    this.drafts = []
    this.changes = undefined
  }

  private encodeValues(): Array<{ readonly cell: Cell; readonly value: unknown; readonly json: string }> {
    const values = []
    for (const draft of this.drafts) {
      const { cell, value } = draft
      if (cell === undefined || (this.drafts.length > 1 && this.draftOf(cell) !== draft)) continue
      // Only a builder can write beside another run.
      if (draft.base !== cell.writes) {
        throw new StoreError({ detail: `${cell.label} was changed by another while ${this.host.label} changed it` })
      }
      const subject = (): string => cell.label
      const json = encode(cell.definition.schema, value, subject)
      values.push({ cell, value, json: textOf(json, cell.journal.engine.settings.maxValueSize, subject) })
    }
    return values
  }
}

export const transactionOf = ({ host }: Run): Transaction => (host.transaction ??= new Transaction(host)) as Transaction
