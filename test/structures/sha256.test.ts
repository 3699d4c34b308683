import { assert, it } from "@effect/vitest"
import { createHash } from "node:crypto"
import { sha256 } from "../../src/internal/structures/sha256.ts"

it("agrees with Node's at every length around the ends of blocks", () => {
  const texts = Array.from({ length: 200 }, (_, length) => "0123456789".repeat(20).slice(0, length))
  for (const text of [...texts, "Ärchiv 🗄".repeat(1000)]) {
    assert.equal(sha256(text), createHash("sha256").update(text).digest("hex"))
  }
})
