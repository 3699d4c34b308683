/** The time to derive the document of a large API. */
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { median } from "../statistics.ts"

/** Five operations, with two named schemas and an error of their own. */
const resource = (n: number): Agent.Any => {
  const Part = Schema.Struct({ label: Schema.String, weight: Schema.Finite }).annotate({ identifier: `Part${n}` })
  const fields = { name: Schema.NonEmptyString, parts: Schema.Array(Part), since: Schema.optionalKey(Schema.Date) }
  const success = Schema.Struct({ id: Schema.Int, ...fields }).annotate({ identifier: `Thing${n}` })
  const error = Schema.TaggedStruct(`Missing${n}`, { id: Schema.Int })
  const id = { id: Schema.Int }
  return Agent.Service<unknown>()(`Things${n}`, {
    list: Method.make({ payload: { page: Schema.Int }, success: Schema.Array(success) }).pipe(Route.get(`/t${n}`)),
    create: Method.make({ payload: fields, success }).pipe(Route.post(`/t${n}`)),
    read: Method.make({ payload: id, success, error }).pipe(Route.get(`/t${n}/{id}`)),
    update: Method.make({ payload: { ...id, ...fields }, success, error }).pipe(Route.put(`/t${n}/{id}`)),
    remove: Method.make({ payload: id, error }).pipe(Route.delete(`/t${n}/{id}`))
  })
}

/** With new schemas each time, so that nothing is cached. It includes compiling the routes. */
const millisFor = (operations: number): number => {
  const agents = Array.from({ length: operations / 5 }, (_, n) => resource(n))
  globalThis.gc!()
  const began = performance.now()
  const document = AgentApi.document(AgentApi.make({ info: { title: "Things", version: "1" }, agents }))
  const millis = performance.now() - began
  const found = Object.values(document.paths).flatMap(Object.keys).length
  if (found !== operations) throw new Error(`The document has ${found} operations, not ${operations}`)
  return millis
}

export const derivation = (): { small: number; large: number } => {
  millisFor(1000)
  const samples = Array.from({ length: 5 }, () => [millisFor(100), millisFor(1000)] as const)
  return { small: median(samples.map(([small]) => small)), large: median(samples.map(([, large]) => large)) }
}
