/** Whether two schemas are written alike, apart from names, order and wrapping. */
import { cached, type Finding, type Goal, holds, makeGoal } from "./goal.ts"
import { bare, byKey, type Schema, singles } from "./normalForm.ts"

type Part = readonly [label: string, schema: Schema]

const factsText = (schema: Schema): string => JSON.stringify(Object.entries(schema.facts).sort(byKey))

export const makeSame = (): ((a: Schema, b: Schema) => boolean) => {
  const outlines = new Map<Schema, string>()
  const partLists = new Map<Schema, Array<Part>>()
  const goals = new Map<string, Goal>()

  /** Enough of a member to give it a place among the others. A tie at worst makes equal schemas seem to differ. */
  const outline = (schema: Schema): string =>
    cached(outlines, schema, () =>
      [schema, ...schema.all.map(bare)]
        .map((part) => [
          factsText(part),
          part.items && factsText(bare(part.items)),
          [...(part.properties ?? [])].map(([name, property]) => name + factsText(bare(property)))
        ])
        .join()
    )

  const ordered = (members: ReadonlyArray<Schema>): Array<number> =>
    members
      .map((member, index) => [outline(bare(member)), index] as const)
      .sort(byKey)
      .map(([, index]) => index)

  const partsOf = (schema: Schema): Array<Part> =>
    cached(partLists, schema, () => {
      const parts: Array<Part> = []
      const add = (label: string, part: Schema | undefined) => part && parts.push([label, part])
      for (const keyword of singles) add(keyword, schema[keyword])
      for (const [name, part] of schema.properties ?? []) add(`property ${name}`, part)
      for (const [name, part] of schema.patternProperties ?? []) add(`pattern ${name}`, part)
      for (const part of schema.prefixItems ?? []) add("element", part)
      for (const part of schema.not) add("not", part)
      for (const index of ordered(schema.all)) add("all", schema.all[index])
      schema.unions.forEach(({ isExclusive, isOfHeirs, members, tags }, position) => {
        for (const index of ordered(members)) {
          add(`union ${position} ${isExclusive} ${isOfHeirs}`, members[index])
          add("tag", tags?.[index])
        }
      })
      for (const { keyword, schemas } of schema.conditions) for (const part of schemas) add(keyword, part)
      return parts
    })

  const ownText = (schema: Schema): string =>
    JSON.stringify([
      factsText(schema),
      schema.unions.length,
      schema.conditions.map(({ data, keyword }) => keyword + data),
      partsOf(schema).map(([label]) => label)
    ])

  const examine = (a: Schema, b: Schema): Finding => {
    if (a === b) return { faults: [], needs: [] }
    if (ownText(a) !== ownText(b)) return { faults: [], needs: [{ step: "", options: [] }] }
    const others = partsOf(b)
    return {
      faults: [],
      needs: partsOf(a).map(([, part], i) => ({ step: "", options: [goalOf(part, others[i]![1])] }))
    }
  }

  const goalOf = (one: Schema, other: Schema): Goal => {
    const [a, b] = [bare(one), bare(other)]
    return cached(goals, a.id < b.id ? `${a.id} ${b.id}` : `${b.id} ${a.id}`, () => makeGoal(() => examine(a, b)))
  }

  return (a, b) => holds(goalOf(a, b))
}
