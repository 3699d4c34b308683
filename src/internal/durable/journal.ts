/**
 * One instance's picture of what is stored for it, from its load until another writer or an outage puts that in doubt.
 *
 *     stored rows  <  `sent`, which is in flight  <  `open`, which takes the changes of calls that succeed
 *
 * Each batch is conditional on the revision before it, so if one fails, the journal is lost with all that came after.
 */
import type { Reason } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import { Batch, laterOf, type Send } from "./batch.ts"
import { Cell } from "./cell.ts"
import type { Engine } from "./engine.ts"
import { idOf, labelOf } from "./json.ts"
import { Receipts } from "./receipts.ts"
import { type AnyDefinition, isAlike, valueOf } from "./stateDefinition.ts"
import type { Address, Message, Receipt, StoredInstance, StoredValue } from "./storage.ts"

/** What a call changes besides values. */
export type Change =
  | { readonly _tag: "Destroy" }
  | { readonly _tag: "Reminder"; readonly name: string; readonly message: Message | undefined }
  | ({ readonly _tag: "Send" } & Send)
  | { readonly _tag: "Receipt"; readonly receipt: Receipt }
  /** The message that the call came from is removed or, with `due`, comes again. */
  | { readonly _tag: "Done"; readonly id: string; readonly due: number | undefined }

/** The running agent that a journal belongs to. */
export interface Owner {
  /** Runs `change`, which ends waits for batches, as one change of the agent. */
  atOnce(change: () => void): void
  /** Inside such a change. */
  onLoss(failure: Reason): void
}

const mostReminderChanges = 1024

export class Journal {
  readonly engine: Engine
  readonly owner: Owner
  readonly address: Address
  readonly id: string
  readonly loadedAt: number
  /** The last that is durable. */
  revision: number
  /** Why it is of no more use. */
  loss: Reason | undefined = undefined
  open: Batch | undefined = undefined
  sent: Batch | undefined = undefined
  /** The revisions of its latest changes to reminders, by name. None that is missing is later than `remindersFloor`. */
  private reminderChanges: Map<string, number> | undefined = undefined
  private remindersFloor = 0
  private cells: ReadonlyArray<Cell> = []
  /** The rows that nobody has opened. They stay as they are. */
  private unopened: ReadonlyArray<StoredValue>
  private destroying: Batch | undefined = undefined
  private hasReceipts: boolean
  private ownReceipts: Receipts | undefined = undefined

  constructor(engine: Engine, owner: Owner, address: Address, { hasReceipts, revision, values }: StoredInstance) {
    this.engine = engine
    this.owner = owner
    this.address = address
    this.id = idOf(address)
    this.loadedAt = this.revision = revision
    this.unopened = values
    this.hasReceipts = hasReceipts
  }

  get latest(): Batch | undefined {
    return this.open ?? this.sent
  }

  get states(): ReadonlyArray<Cell> {
    return this.cells
  }

  get receipts(): Receipts {
    return (this.ownReceipts ??= new Receipts(this, this.hasReceipts))
  }

  /** Throws if the row cannot be read. */
  cellOf(definition: AnyDefinition): Cell {
    const { name } = definition
    const subject = (): string => `the state ${name} of ${labelOf(this.address)}`
    const known = this.cells.find((cell) => cell.definition.name === name)
    if (known !== undefined) {
      if (isAlike(known.definition, definition)) return known
      throw new StoreError({ detail: `${subject()} is opened with two different definitions` })
    }
    const stored = this.unopened.find((each) => each.name === name)
    const cell = new Cell(this, definition, valueOf(definition, stored, subject), laterOf(this.destroying, undefined))
    this.unopened = this.unopened.filter((each) => each !== stored)
    this.cells = [...this.cells, cell]
    return cell
  }

  /** The batch that takes changes now. */
  get batch(): Batch {
    if (this.open !== undefined) return this.open
    this.open = new Batch((this.sent?.revision ?? this.revision) + 1, this.engine.elapsed())
    this.engine.writer.add(this)
    return this.open
  }

  write(cell: Cell, value: unknown, json: string | undefined): void {
    const batch = this.batch
    batch.write(cell, value, json)
    cell.write(value, batch)
  }

  apply(change: Change): void {
    const batch = this.batch
    switch (change._tag) {
      case "Destroy":
        batch.isDestroyed = true
        batch.reminders = batch.receipts = undefined
        this.destroying = batch
        this.forgetReminderChanges(batch)
        this.unopened = []
        for (const cell of this.cells) this.write(cell, cell.definition.initial, undefined)
        return this.receipts.clear(batch)
      case "Reminder":
        ;(batch.reminders ??= new Map()).set(change.name, change.message)
        batch.size += change.message?.body.length ?? 0
        if (this.reminderChanges?.size === mostReminderChanges) this.forgetReminderChanges(batch)
        ;(this.reminderChanges ??= new Map()).set(change.name, batch.revision)
        return
      case "Send":
        ;(batch.sends ??= []).push(change)
        batch.size += change.message.body.length
        return
      case "Receipt":
        ;(batch.receipts ??= new Map()).set(change.receipt.id, change.receipt)
        batch.size += change.receipt.outcome.length
        return this.receipts.add(change.receipt, batch)
      case "Done":
        if (change.due === undefined) (batch.done ??= []).push(change.id)
        else (batch.ticks ??= []).push({ id: change.id, due: change.due })
    }
  }

  /** It has not changed that reminder in any later revision. */
  reminderChangedBy(name: string): number {
    return this.reminderChanges?.get(name) ?? this.remindersFloor
  }

  private forgetReminderChanges({ revision }: Batch): void {
    this.reminderChanges = undefined
    this.remindersFloor = revision
  }

  /** The writer takes the open batch. */
  send(): Batch {
    this.sent = this.open!
    this.open = undefined
    return this.sent
  }

  land(): void {
    const batch = this.sent!
    this.sent = undefined
    this.revision = batch.revision
    if (this.destroying === batch) this.destroying = undefined
    for (const { cell, value } of batch.values) cell.makeDurable(value, batch)
    this.owner.atOnce(() => batch.end(undefined))
    for (const { cell } of batch.values) cell.wakeReaders()
  }

  lose(failure: Reason): void {
    const batches = [this.sent, this.open]
    this.sent = this.open = undefined
    this.loss = failure
    this.owner.atOnce(() => {
      // First, so that whoever hears of a failure and calls again meets no task of the old instance.
      this.owner.onLoss(failure)
      for (const batch of batches) batch?.end(failure)
    })
    for (const cell of this.cells) cell.wakeReaders()
  }
}
