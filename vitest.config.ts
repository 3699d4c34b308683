import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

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
