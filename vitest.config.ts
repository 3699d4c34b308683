import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

// Vitest needs this to print a failed test, and Node 20 lacks it. The tests' own processes do not get it.
Map.groupBy ??= <K, T>(items: Iterable<T>, keyOf: (item: T, index: number) => K): Map<K, Array<T>> => {
  const groups = new Map<K, Array<T>>()
  Array.from(items).forEach((item, index) => {
    const key = keyOf(item, index)
    groups.set(key, [...(groups.get(key) ?? []), item])
  })
  return groups
}

const source = fileURLToPath(new URL("./src", import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effect-agents$/, replacement: `${source}/index.ts` },
      { find: /^effect-agents\/(.+)$/, replacement: `${source}/$1/index.ts` }
    ]
  },
  test: { include: ["test/**/*.test.ts", "scripts/*.test.mjs"], testTimeout: 30_000 }
})
