import { describe, expect, it } from "@effect/vitest"
import { parse } from "yaml"
import { toVersion30 } from "../../src/http/internal/schema/version30.ts"
import { faultsOf, readShared, withoutShared } from "./official.ts"

describe("a 3.1 document as 3.0", () => {
  it.for(["non-oauth-scopes", "tictactoe", "webhook-example"])("%s passes the official schema", (name, { skip }) => {
    skip(...withoutShared)
    const converted = toVersion30(parse(readShared(`examples/3.1/${name}.yaml`)))
    expect(converted.openapi).toMatch(/^3\.0\./)
    expect(faultsOf(converted)).toEqual([])
  })
})
