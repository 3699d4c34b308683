import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Annotation, Method } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { agentWith, giving, indexOf, loaded, refusal } from "./support.ts"

describe("an enum", () => {
  const index = indexOf(giving(Schema.Enum({ Low: 0, High: "h" })))
  const saved = AgentIndex.save(index)

  it("keeps its names, in version 2", () => {
    expect(AgentIndex.method(index, "A", "get")!.success).toMatchObject({
      members: [
        { name: "Low", value: 0 },
        { name: "High", value: "h" }
      ]
    })
    expect(JSON.parse(saved).version).toBe(2)
    expect(loaded(saved)).toStrictEqual(index)
  })

  it("loads from version 1 without them", () => {
    const old = saved.replace('"version": 2', '"version": 1')
    expect(refusal(AgentIndex.load(old))).toMatch(/^Damaged: .*no "name"/)
    const { signature } = AgentIndex.method(loaded(old.replace(/"name": "(Low|High)",/g, "")), "A", "get")!
    expect(signature).toBe('A.get(): 0 | "h"')
  })
})

describe("a generic schema", () => {
  const Page = <S extends Schema.Top>(item: S) =>
    Schema.Struct({ items: Schema.Array(item) }).annotate({ identifier: "Page", typeArguments: [item] })
  const Pet = Schema.Struct({ name: Schema.String }).annotate({ identifier: "Pet" })
  const signatureOf = (success: Schema.Top) => {
    const index = indexOf(giving(success))
    expect(loaded(AgentIndex.save(index))).toStrictEqual(index)
    return AgentIndex.method(index, "A", "get")!.signature
  }

  it("keeps its type arguments", () => {
    class Box extends Schema.Class<Box>("Box")({ pet: Pet }, { typeArguments: [Pet] }) {}
    expect(signatureOf(Schema.Tuple([Page(Pet), Page(Page(Schema.Int)), Box]))).toBe(
      "A.get(): [Page<Pet>, Page<Page<number>>, Box<Pet>]"
    )
  })

  it("can be its own argument", () => {
    const Tree: Schema.Top = Schema.Struct({ children: Page(Schema.suspend(() => Tree)) })
    expect(signatureOf(Tree)).toBe("A.get(): #1 where #1 = { children: Page<#1> }")
  })

  it("is refused with arguments that are no schemas", () => {
    const wrong = Schema.String.annotate({ identifier: "Wrong", typeArguments: ["Pet"] })
    expect(refusal(AgentIndex.make([giving(wrong)]))).toMatch(/^InvalidDefinition: .*typeArguments of "Wrong"/)
  })
})

describe("an annotation's defaults", () => {
  const Step = Schema.Struct({ wait: Schema.Int.pipe(Schema.withDecodingDefaultKey(Effect.succeed(5))) })
  const Retry = Annotation.make(
    "Retry",
    Schema.Struct({
      on: Annotation.Type,
      times: Schema.Int.pipe(Schema.withConstructorDefault(Effect.succeed(3))),
      mode: Schema.optional(Schema.String).pipe(Schema.withDecodingDefault(Effect.succeed("fast"))),
      note: Schema.optionalKey(Schema.String),
      steps: Schema.Array(Step),
      last: Schema.optional(Step)
    })
  )

  it("are filled in, at any depth, so the index is that of the whole value", () => {
    const whole = { on: Step, times: 3, mode: "fast", steps: [{ wait: 5 }, { wait: 1 }] }
    const [short, long] = [Retry({ on: Step, steps: [{}, { wait: 1 }] }), Retry(whole)]
    expect(long.value).toBe(whole)
    const method = Method.make({ annotations: [short] })
    expect(Annotation.get(method, Retry)).toStrictEqual([whole])
    expect(indexOf(agentWith("A", { method }))).toStrictEqual(
      indexOf(agentWith("A", { method: Method.make({ annotations: [long] }) }))
    )
    expect(Retry({ ...whole, last: {} as never }).value.last).toEqual({ wait: 5 })
  })

  it("do not stand in for a field that has none", () => {
    // @ts-expect-error `steps` has no default.
    expect(() => Retry({ on: Step })).toThrow(/Annotation "Retry": Missing key/)
  })
})
