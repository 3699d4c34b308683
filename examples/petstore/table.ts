/** Records by id. It needs no lock, because the agent that owns it runs one call at a time. */
import { Effect } from "effect"
import { NotFound, Refused } from "./model.ts"

export type Row<A> = A & { readonly id: number }

export class Table<A extends { readonly id?: number }> {
  readonly #noun: string
  readonly #rows = new Map<number, Row<A>>()
  #nextId = 1

  constructor(noun: string) {
    this.#noun = noun
  }

  all(): ReadonlyArray<Row<A>> {
    return [...this.#rows.values()]
  }

  get(id: number): Effect.Effect<Row<A>, NotFound> {
    return Effect.suspend(() => {
      const row = this.#rows.get(id)
      return row ? Effect.succeed(row) : Effect.fail(new NotFound({ message: `There is no ${this.#noun} ${id}` }))
    })
  }

  /** Keeps the record's own id, or gives it a free one. */
  add(record: A): Effect.Effect<Row<A>, Refused> {
    return Effect.suspend(() => {
      while (this.#rows.has(this.#nextId)) this.#nextId++
      const id = record.id ?? this.#nextId++
      return this.#rows.has(id)
        ? Effect.fail(new Refused({ message: `The id ${id} belongs to another ${this.#noun}` }))
        : Effect.succeed(this.#put({ ...record, id }))
    })
  }

  update(id: number, change: (row: Row<A>) => A): Effect.Effect<Row<A>, NotFound> {
    return Effect.map(this.get(id), (row) => this.#put({ ...change(row), id }))
  }

  remove(id: number): Effect.Effect<Row<A>, NotFound> {
    return Effect.tap(this.get(id), () => Effect.sync(() => this.#rows.delete(id)))
  }

  #put(row: Row<A>): Row<A> {
    this.#rows.set(row.id, row)
    return row
  }
}
