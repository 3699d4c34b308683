/** Runs before each test file. Files share a process and its packages, and each gets a library that no other has used. */
import { vi } from "vitest"

vi.resetModules()

// What copies of the library share on purpose.
for (const key of Object.getOwnPropertySymbols(globalThis)) {
  if (key.description?.startsWith("effect-agents/")) Reflect.deleteProperty(globalThis, key)
}
