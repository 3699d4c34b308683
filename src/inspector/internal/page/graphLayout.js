/** Places a directed graph in columns, each node to the right of those that wait for it. */

/** The edges that close a cycle, which are drawn backwards. */
const backEdges = (nodes, edges) => {
  const back = new Set()
  const path = new Set()
  const seen = new Set()
  const visit = (node) => {
    if (seen.has(node)) return
    seen.add(node)
    path.add(node)
    for (const edge of edges.filter(({ from }) => from === node)) {
      if (path.has(edge.to)) back.add(edge)
      else visit(edge.to)
    }
    path.delete(node)
  }
  nodes.forEach(visit)
  return back
}

const connectedTo = (start, edges) => {
  const nodes = new Set([start])
  for (const node of nodes) {
    for (const { from, to } of edges) if (from === node || to === node) nodes.add(from).add(to)
  }
  return [...nodes]
}

/**
 * Parts that are not connected go one below the other, in the order of their first edges.
 * @param {Array<{ from: string, to: string }>} edges
 * @returns {Map<string, { column: number, row: number }>}
 */
export const layOut = (edges) => {
  const places = new Map()
  let top = 0
  for (const { from } of edges) {
    if (places.has(from)) continue
    const nodes = connectedTo(from, edges)
    const back = backEdges(nodes, edges)
    const columns = new Map()
    const columnOf = (node) => {
      const callers = edges.filter((edge) => edge.to === node && !back.has(edge))
      if (!columns.has(node)) columns.set(node, Math.max(0, ...callers.map((edge) => columnOf(edge.from) + 1)))
      return columns.get(node)
    }
    const heights = []
    for (const node of nodes) {
      const column = columnOf(node)
      heights[column] = (heights[column] ?? 0) + 1
      places.set(node, { column, row: top + heights[column] - 1 })
    }
    top += Math.max(...heights)
  }
  return places
}
