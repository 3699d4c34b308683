/** Effect has no way to copy a node of a schema's tree with one part changed. A node is its fields and its prototype. */

export const copyNode = <A extends object>(node: A, changes: Partial<A>): A =>
  Object.assign(Object.create(Object.getPrototypeOf(node)), node, changes)
