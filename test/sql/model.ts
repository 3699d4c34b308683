/** Random steps give the same answers from a database as from the memory storage. `MODEL_SEED` makes other ones. */
import { assert, it } from "@effect/vitest"
import { Array as Arr, Effect, Random } from "effect"
import { makeMemoryStorage } from "../../src/internal/durable/memoryStorage.ts"
import type { Address, Message, Storage } from "../../src/internal/durable/storage.ts"
import { at, commit, note, open, part, reminder, send, value } from "./rows.ts"
import type { TestStore } from "./stores.ts"

const steps = 150 * Number(process.env.MODEL_SCALE ?? 1)
const seed = process.env.MODEL_SEED ?? "effect-agents"

const agents = ["A", "B"]
const addresses = [at("1"), at("10"), at('"é"'), at("1", "B"), at("", "B")]
const names = ["x", "y", "z"]
const texts = ["1", "null", '{"a":"\\u0000"}', '"\\ud800😀"']

const sortedBy = <A>(items: ReadonlyArray<A>, key: (item: A) => string): Array<A> =>
  items.toSorted((a, b) => (key(a) < key(b) ? -1 : 1))

export const model = ({ database }: TestStore): void =>
  it.live(`agrees with the memory storage over ${steps} random steps`, () =>
    Effect.gen(function* () {
      const [actual, expected] = [yield* open(yield* database), makeMemoryStorage()]
      const random = yield* Random.Random
      const below = (n: number): number => Math.floor(random.nextDoubleUnsafe() * n)
      const one = <A>(items: ReadonlyArray<A>): A => items[below(items.length)]!
      const some = <A>(items: ReadonlyArray<A>, oneIn: number): Array<A> => items.filter(() => below(oneIn) === 0)
      const reached = new Set<string>()
      let made = 0
      // Ids are in no order.
      const newId = (): string => `${below(1000)}-${made++}`

      const same = Effect.fnUntraced(function* <A>(step: number, ask: (storage: Storage) => Effect.Effect<A, unknown>) {
        const answer = yield* ask(expected)
        assert.deepStrictEqual(yield* ask(actual), answer, `step ${step} of seed "${seed}": ${ask}`)
        return answer
      })

      const partOf = (address: Address, revision: number, waiting: ReadonlyArray<Message>) => {
        const own = waiting.filter(({ agent, key }) => agent === address.agent && key === address.key)
        const sender = `${address.agent} ${address.key}`
        return part(address, below(6) === 0 ? below(revision + 2) : revision, {
          isDestroyed: below(8) === 0,
          values: some(names, 3).map((name) => value(one(texts), name, 1 + below(2))),
          done: some(own, 3).map(({ id }) => id),
          ticks: some(own, 3).flatMap(({ id, name }) => (name === undefined ? [] : { id, due: below(20) })),
          cancelled: some(names, 8),
          messages: [
            ...some(names, 4).map((name) => reminder(address, newId(), below(20), name)),
            ...some(addresses, 4).map((to) => ({ ...send(to, newId(), sender), body: one(texts), attempts: below(2) }))
          ],
          receipts: some(names, 4).map((id) => ({ id, outcome: one(texts), expires: below(20) }))
        })
      }

      for (let step = 0; step < steps; step++) {
        const [now, limit, address] = [below(20), 1 + below(4), one(addresses)]
        const due = yield* same(step, (storage) => storage.due(agents, { due: 0, id: "" }, 99, 999))
        const aside = yield* same(step, (storage) => storage.setAside("", 999))
        const found = yield* same(step, (storage) => storage.messages([...due, ...aside].map(({ id }) => id)))
        const all = [...found.filter((each) => each !== undefined), ...aside]
        const instances = yield* same(step, (storage) =>
          Effect.map(
            storage.load(addresses),
            Arr.map((each) => ({ ...each, values: sortedBy(each.values, ({ name }) => name) }))
          )
        )
        const wanted = addresses.map((each) => ({ ...each, limit: 1 + below(5) }))
        yield* same(step, (storage) => storage.inboxes(wanted, now))
        yield* same(step, (storage) =>
          storage.receipts(addresses.flatMap((each) => names.map((id) => ({ ...each, id }))))
        )

        const [asked, after, id] = [
          some(agents, 2),
          one([{ due: 0, id: "" }, ...due]),
          one([{ id: "none" }, ...aside, ...all]).id
        ]
        const others: ReadonlyArray<(storage: Storage) => Effect.Effect<unknown, unknown>> = [
          (storage) => storage.due(asked, after, now, limit),
          (storage) => storage.nextDue(asked, now),
          (storage) => Effect.map(storage.reminders(address), (each) => sortedBy(each, ({ id }) => id)),
          (storage) => Effect.map(storage.keys(address.agent, "", now, 9), (keys) => keys.toSorted()),
          (storage) => storage.forgetReceipts(now, 99),
          (storage) => storage.setAside(id, limit),
          (storage) => storage.retry(id),
          (storage) => storage.discard(id)
        ]
        for (const ask of some(others, 3)) yield* same(step, ask)

        const parts = some([...addresses.keys()], 2).map((n) => partOf(addresses[n]!, instances[n]!.revision, all))
        const touched = new Set(parts.flatMap(({ done, ticks }) => [...done, ...ticks.map(({ id }) => id)]))
        const notes = some(all, 6).flatMap(({ due, id }) => {
          const changes = { due: below(20), failure: one(["no", undefined]), isSetAside: below(4) === 0 }
          return touched.has(id) ? [] : note(id, { wasDue: below(4) === 0 ? below(20) : due, ...changes })
        })
        const refused = yield* same(step, (storage) => storage.commit(commit(parts, notes, `c${step}`)))
        if (refused.length > 0 && refused.length < parts.length) reached.add("some refused")
        if (aside.length > 0) reached.add("set aside")
        if (due.some(({ due }, n) => due > now && found[n]!.sender !== undefined)) reached.add("a send waits")
      }
      assert.sameMembers([...reached], ["some refused", "set aside", "a send waits"])
    }).pipe(Random.withSeed(seed))
  )
