import assert from "node:assert/strict"
import { baseUrl, type Pet, rex, typed } from "./expected"
import { type AgentProblem, agentCallsCancel, petsAdd, petsFeed, petsFind, petsGroom, petsWatch } from "./hey"
import { client } from "./hey/client.gen"

client.setConfig({ baseUrl })

const added = await petsAdd({ body: { name: "Rex" }, throwOnError: true })
assert.deepEqual(typed<Pet>()(added.data), rex)

assert.equal((await petsFeed({ throwOnError: true })).response.status, 204)

const { error } = await petsFind({ path: { id: 2 } })
assert.ok(error !== undefined && "_tag" in error)
assert.equal(typed<number>()(error.id), 2)

const refused = await petsAdd({ body: {} as never })
assert.equal(typed<AgentProblem | undefined>()(refused.error)?.errors?.[0]?.pointer, "/name")

const events = []
for await (const data of (await petsWatch()).stream) events.push(typed<Pet | AgentProblem | null>()(data))
assert.deepEqual(events, [rex, null])

const { data: call } = await petsGroom({ headers: { Prefer: "respond-async" }, throwOnError: true })
assert.ok(typeof call !== "string")
const stopped = await agentCallsCancel({ path: { id: call.id }, throwOnError: true })
assert.equal(typed<boolean>()(stopped.data.cancelled), true)

console.log("The client from @hey-api/openapi-ts works")
