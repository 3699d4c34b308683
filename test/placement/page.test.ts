import { expect, it } from "@effect/vitest"
import { readFileSync } from "node:fs"
import { placements } from "./placements.ts"
import { columns, table } from "./table.ts"

it("the page on placement has the table that the suite checks", () => {
  const page = readFileSync(new URL("../../docs/placement.md", import.meta.url), "utf8")
  const section = page.split("\n## ").find((text) => text.startsWith("What differs\n")) ?? ""
  const [head, , ...rows] = Array.from(section.matchAll(/^\|(.*)\|$/gm), ([, row]) =>
    row!.split("|").map((cell) => cell.trim())
  )
  expect(head).toEqual(["", ...columns])
  expect(rows).toEqual(Object.values(table))
})

it("every column of the table is a placement that the suite runs", () => {
  expect(new Set(placements.map(({ column }) => column))).toEqual(new Set(columns))
})
