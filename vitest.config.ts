import { availableParallelism } from "node:os"
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import { BaseSequencer, type TestSpecification } from "vitest/node"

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

/** Files that start processes or a browser take longest, so they go first, and short ones fill the end of the run. */
const longest = [
  /\/durability\/faults\/|\/(postgres|installed|checksum)\.test/,
  /page\.test/i,
  /\/test\/(durability|examples|cli|placement|worker|sql)\//,
  /\/(docs|backlog|styles|checks|persisted|runners)\.test/
]

const rankOf = ({ moduleId }: TestSpecification) => [...longest, /./].findIndex((pattern) => pattern.test(moduleId))

class LongestFirst extends BaseSequencer {
  override async sort(files: Array<TestSpecification>) {
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b))
  }
}

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effect-agents$/, replacement: `${source}/index.ts` },
      { find: /^effect-agents\/(.+)$/, replacement: `${source}/$1/index.ts` }
    ]
  },
  test: {
    include: ["test/**/*.test.ts", "scripts/*.test.mjs"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    fsModuleCache: false,
    // Loading Effect takes longer than most files' tests do.
    isolate: false,
    restoreMocks: true,
    unstubEnvs: true,
    setupFiles: ["test/support/freshModules.ts", "test/support/captureOutput.ts"],
    // More than the cores, since many tests wait; not more than PostgreSQL has connections for.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    sequence: { sequencer: LongestFirst },
    reporters: ["minimal"],
    silent: "passed-only"
  }
})
