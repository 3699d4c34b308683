import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

// Vitest needs these to print a failure and to save a snapshot, and Node 20 lacks them. Tests do not get them.
Map.groupBy ??= <K, T>(items: Iterable<T>, keyOf: (item: T, index: number) => K): Map<K, Array<T>> => {
  const groups = new Map<K, Array<T>>()
  Array.from(items).forEach((item, index) => {
    const key = keyOf(item, index)
    groups.set(key, [...(groups.get(key) ?? []), item])
  })
  return groups
}
Object.groupBy ??= (items, keyOf) => Object.fromEntries(Map.groupBy(items, keyOf)) as never

const source = fileURLToPath(new URL("./src", import.meta.url))

export default defineConfig({
  // A test checksums node_modules, so no cache may change it meanwhile.
  cacheDir: ".cache/vite",
  resolve: {
    alias: [
      { find: /^effect-agents$/, replacement: `${source}/index.ts` },
      { find: /^effect-agents\/(.+)$/, replacement: `${source}/$1/index.ts` }
    ]
  },
  test: { include: ["test/**/*.test.ts", "scripts/*.test.mjs"], testTimeout: 30_000, fsModuleCache: false }
})
