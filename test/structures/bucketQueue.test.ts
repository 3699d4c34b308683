import { assert } from "@effect/vitest"
import { Arbitrary } from "effect"
import { BucketQueue, type Ordered } from "../../src/internal/structures/bucketQueue.ts"
import { nth, pick, property, tagged, upTo, weighted } from "../support/property.ts"

interface Item extends Ordered<Item> {
  readonly id: number
  readonly key: number
}

const step = weighted(
  [3, tagged("add", { key: upTo(40), order: upTo(9) })],
  [2, tagged("add", { key: pick(0, -1, 0.5, Infinity), order: pick(0, 1, Infinity) })],
  [2, tagged("remove", { at: upTo(99) })],
  [1, tagged("remove", { at: pick(0) })]
)

property(
  "a bucket queue agrees with a sorted array",
  Arbitrary.array(step, { maxLength: 100 }),
  { runs: 300, reaches: ["refilled", "deep", "tie"] },
  (steps, reach) => {
    const queue = new BucketQueue<Item>()
    const sorted: Array<Item> = []
    const remove = (item: Item) => {
      queue.remove(item)
      sorted.splice(sorted.indexOf(item), 1)
    }
    const compare = () => assert.deepStrictEqual([queue.size, queue.first?.id], [sorted.length, sorted[0]?.id])
    for (const [id, step] of steps.entries()) {
      if (step.do === "add") {
        const { key, order } = step
        const item = { id, key, order, prev: undefined, next: undefined, list: undefined }
        if (sorted.length === 0 && steps[id - 2]?.do === "add") reach("refilled")
        if (sorted.some((other) => other.key === key && other.order === order)) reach("tie")
        queue.add(item, key)
        sorted.push(item)
        sorted.sort((a, b) => a.key - b.key || a.order - b.order || a.id - b.id)
      } else if (sorted.length > 0) remove(nth(sorted, step.at)!)
      compare()
    }
    if (new Set(sorted.map((item) => item.key)).size > 15) reach("deep")
    while (sorted.length > 0) {
      remove(sorted[0]!)
      compare()
    }
  }
)
