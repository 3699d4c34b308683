/** An intrusive doubly linked list: a node holds its own links, so it is added and removed in O(1), allocating nothing. */

export interface Node<N extends Node<N>> {
  prev: N | undefined
  next: N | undefined
  list: List<N> | undefined
}

export class List<N extends Node<N>> {
  head: N | undefined = undefined
  tail: N | undefined = undefined
  size = 0

  push(node: N): void {
    this.insertAfter(this.tail, node)
  }

  /** With no `prev`, inserts at the head. */
  insertAfter(prev: N | undefined, node: N): void {
    const next = prev === undefined ? this.head : prev.next
    node.prev = prev
    node.next = next
    node.list = this
    if (prev === undefined) this.head = node
    else prev.next = node
    if (next === undefined) this.tail = node
    else next.prev = node
    this.size++
  }

  remove(node: N): void {
    const { prev, next } = node
    if (prev === undefined) this.head = next
    else prev.next = next
    if (next === undefined) this.tail = prev
    else next.prev = prev
    node.prev = node.next = node.list = undefined
    this.size--
  }

  toArray(): Array<N> {
    const nodes: Array<N> = []
    for (let node = this.head; node !== undefined; node = node.next) nodes.push(node)
    return nodes
  }
}
