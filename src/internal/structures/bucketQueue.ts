/**
 * A priority queue that gives the least key first, and equal keys by their `order`.
 *
 * Nodes with one key share a bucket, which is a list, and only the buckets are in a binary heap. Priorities have few
 * values and deadlines come by the millisecond, so nearly every operation is O(1) however many nodes there are.
 *
 * Invariant: a bucket is empty only if it is the only one. It is kept so that a queue which keeps running dry does not
 * allocate.
 */
import { List, type Node } from "./list.ts"

export interface Ordered<N extends Ordered<N>> extends Node<N> {
  readonly order: number
}

class Bucket<N extends Ordered<N>> extends List<N> {
  readonly key: number
  index = 0

  constructor(key: number) {
    super()
    this.key = key
  }
}

export class BucketQueue<N extends Ordered<N>> {
  size = 0
  private readonly heap: Array<Bucket<N>> = []
  private readonly byKey = new Map<number, Bucket<N>>()

  get first(): N | undefined {
    return this.size === 0 ? undefined : this.heap[0]!.head
  }

  add(node: N, key: number): void {
    const least = this.heap[0]
    const bucket = least !== undefined && least.key === key ? least : (this.byKey.get(key) ?? this.open(key))
    let prev = bucket.tail
    while (prev !== undefined && prev.order > node.order) prev = prev.prev
    bucket.insertAfter(prev, node)
    this.size++
  }

  remove(node: N): void {
    const bucket = node.list as Bucket<N>
    bucket.remove(node)
    if (--this.size > 0 && bucket.size === 0) this.drop(bucket)
  }

  private open(key: number): Bucket<N> {
    if (this.size === 0 && this.heap.length > 0) this.drop(this.heap[0]!)
    const bucket = new Bucket<N>(key)
    this.byKey.set(key, bucket)
    this.place(bucket, this.heap.push(bucket) - 1)
    return bucket
  }

  private drop(bucket: Bucket<N>): void {
    this.byKey.delete(bucket.key)
    const last = this.heap.pop()!
    if (last !== bucket) this.place(last, bucket.index)
  }

  /** Puts a bucket in the hole at `index`, moving the hole up or down as the heap needs. */
  private place(bucket: Bucket<N>, index: number): void {
    const heap = this.heap
    while (index > 0) {
      const up = (index - 1) >> 1
      if (heap[up]!.key <= bucket.key) break
      this.put(heap[up]!, index)
      index = up
    }
    for (let down = 2 * index + 1; down < heap.length; down = 2 * index + 1) {
      if (down + 1 < heap.length && heap[down + 1]!.key < heap[down]!.key) down++
      if (heap[down]!.key >= bucket.key) break
      this.put(heap[down]!, index)
      index = down
    }
    this.put(bucket, index)
  }

  private put(bucket: Bucket<N>, index: number): void {
    this.heap[index] = bucket
    bucket.index = index
  }
}
