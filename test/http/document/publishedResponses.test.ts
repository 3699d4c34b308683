/** What the published example descriptions say about responses, declared here with no raw override. */
import { describe, expect, it } from "@effect/vitest"
import { Duration, Record, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Reply, Route } from "effect-agents/http"
import { HttpApiSchema } from "effect/http-api"
import { parse } from "yaml"
import { info } from "../fixtures/harness.ts"
import { documentOf, readShared, withoutShared } from "../fixtures/official.ts"
import { Full, Pet, rex } from "../fixtures/shop.ts"

const { asNoContent, asText, Empty, status, WithHeaders, withHeaders } = HttpApiSchema

type Untyped = ReturnType<typeof documentOf>

const original = (path: string): Untyped => parse(readShared(path))

const derive = (
  methods: Record<string, Method.Method>,
  options?: Partial<AgentApi.Options<never>>,
  version?: "3.0"
) => {
  class A extends Agent.Service<A>()("A", methods) {}
  return documentOf(AgentApi.make({ info, ...options, agents: [A] }), { version })
}

const responsesOf = (method: Method.Method, options?: Partial<AgentApi.Options<never>>): Untyped =>
  derive({ m: method.pipe(Route.post("/m")) }, options).paths["/m"].post.responses

const text = Schema.String
const codecs = [{ mediaType: "application/xml", format: (json: unknown) => `<a>${json}</a>`, parse: String }]

describe("the published examples", () => {
  it.for([undefined, "3.0"] as const)("link-example has the same links (%s)", (version, { skip }) => {
    skip(...withoutShared)
    const User = Schema.Struct({ username: text, uuid: text })
    const Repository = Schema.Struct({ slug: text, owner: User })
    const PullRequest = Schema.Struct({ id: Schema.Int, title: text, repository: Repository, author: User })
    const link = (component: string, operationId: string, pointers: Record<string, string>): Reply.Link => ({
      component,
      operationId,
      parameters: Record.map(pointers, (pointer) => `$response.body#${pointer}`)
    })
    const get = (operationId: string, path: string, success: Schema.Top, links: Record<string, Reply.Link> = {}) => {
      const names = Array.from(path.matchAll(/{(\w+)}/g), ([, name]) => [name, text])
      const route = success === Schema.Void ? Route.post : Route.get
      const responses = success === Schema.Void ? {} : { 200: { links } }
      const method: Method.Method = Method.make({ payload: Schema.Struct(Object.fromEntries(names)), success })
      return [operationId, route(`/2.0/${path}` as string, { operationId, responses })(method as never)]
    }
    const ofRepository = { username: "/owner/username", slug: "/slug" }
    const pulls = "repositories/{username}/{slug}/pullrequests"
    const methods = Object.fromEntries([
      get("getUserByName", "users/{username}", User, {
        userRepositories: link("UserRepositories", "getRepositoriesByOwner", { username: "/username" })
      }),
      get("getRepositoriesByOwner", "repositories/{username}", Schema.Array(Repository), {
        userRepository: link("UserRepository", "getRepository", ofRepository)
      }),
      get("getRepository", "repositories/{username}/{slug}", Repository, {
        repositoryPullRequests: link("RepositoryPullRequests", "getPullRequestsByRepository", ofRepository)
      }),
      get("getPullRequestsByRepository", pulls, Schema.Array(PullRequest)),
      get("getPullRequestsById", `${pulls}/{pid}`, PullRequest, {
        pullRequestMerge: link("PullRequestMerge", "mergePullRequest", {
          username: "/author/username",
          slug: "/repository/slug",
          pid: "/id"
        })
      }),
      get("mergePullRequest", `${pulls}/{pid}/merge`, Schema.Void)
    ])
    const linksOf = ({ components, paths }: Untyped) => ({
      shared: components.links,
      used: Record.map(paths, (item: Untyped) => (item.get?.responses[200] ?? item.post.responses[204]).links)
    })
    expect(linksOf(derive(methods, {}, version))).toEqual(linksOf(original("examples/3.0/link-example.yaml")))
  })

  it("api-with-examples has the same examples for 200 and 300", ({ skip }) => {
    skip(...withoutShared)
    const theirs = original("examples/3.0/api-with-examples.yaml").paths["/"].get.responses
    const said = (code: number) => ({
      description: theirs[code].description,
      examples: theirs[code].content["application/json"].examples
    })
    const success = Schema.Union([
      Schema.Struct({ versions: Schema.Array(Schema.Json) }).pipe(Reply.describe(said(200))),
      Schema.Json.pipe(status(300), Reply.describe(said(300)))
    ])
    expect(responsesOf(Method.make({ success }))).toMatchObject(theirs)
  })

  it("petstore has a header, and an error under default", ({ skip }) => {
    skip(...withoutShared)
    const Failure = Schema.Struct({ code: Schema.Int, message: text }).annotate({ identifier: "Error" })
    const next = Schema.optionalKey(text.annotate({ description: "A link to the next page of responses" }))
    const success = WithHeaders(Schema.Array(Pet).annotate({ identifier: "Pets" }), { "x-next": next })
    const ours = responsesOf(Method.make({ success, error: Failure }), {
      errors: [Failure.pipe(Reply.statusIn("default", ({ code }) => code))],
      responses: { 200: { description: "A paged array of pets" }, default: { description: "unexpected error" } }
    })
    expect(ours).toMatchObject(original("examples/3.0/petstore.yaml").paths["/pets"].get.responses)
  })

  it("tictactoe has a 202 with a header, and a 400 in HTML with examples", ({ skip }) => {
    skip(...withoutShared)
    const later = WithHeaders(Empty(202), { Location: text.annotate({ description: "Callback URL" }) })
    const error = text.annotate({ identifier: "errorMessage" }).pipe(
      asText({ contentType: "text/html" }),
      status(400),
      Reply.describe({
        description: "The provided parameters are incorrect",
        examples: {
          illegalCoordinates: { value: "Illegal coordinates." },
          notEmpty: { value: "Square is not empty." },
          invalidMark: { value: "Invalid Mark (X or O)." }
        }
      })
    )
    const success = Schema.Union([Schema.Struct({ winner: text }).annotate({ identifier: "status" }), later])
    const theirs = original("examples/3.1/tictactoe.yaml").paths["/board/{row}/{column}"].put.responses
    const responses = { 200: { description: "OK" }, 202: { description: theirs[202].description } }
    expect(responsesOf(Method.make({ success, error }), { responses })).toMatchObject(theirs)
  })

  it("the Swagger Petstore's login has XML, headers, an error with no body and a default", ({ skip }) => {
    skip(...withoutShared)
    const success = WithHeaders(text, {
      "X-Rate-Limit": Schema.Number.annotate({ format: "int32" })
        .check(Schema.isInt())
        .annotateKey({ description: "calls per hour allowed by the user" }),
      "X-Expires-After": text.annotate({ format: "date-time", description: "date in UTC when token expires" })
    }).pipe(Reply.describe({ description: "successful operation" }))
    const error = Full.pipe(
      asNoContent({ decode: () => new Full() }),
      status(400),
      Reply.describe({ description: "Invalid username/password supplied" })
    )
    const ours = responsesOf(Method.make({ success, error }), {
      codecs,
      produces: ["application/xml", "application/json"],
      responses: { default: { description: "Unexpected error" } }
    })
    expect(ours).toMatchObject(original("swagger-petstore/openapi.yaml").paths["/user/login"].get.responses)
    expect(Object.keys(ours.default.content)).toEqual(["application/problem+json"])
  })
})

describe("a description", () => {
  it("has its examples as they would be sent, and its parts under components", () => {
    const value = withHeaders({ body: Duration.minutes(20), headers: { "X-Wait": Duration.seconds(1) } })
    const success = WithHeaders(Schema.Duration, { "X-Wait": Schema.Duration }).pipe(
      Reply.describe({
        "x-cache": true,
        examples: {
          nap: { value, summary: "A nap", component: "Nap" },
          far: { externalValue: "https://example.com/far.json" }
        },
        headers: { "x-wait": { example: Duration.seconds(2), deprecated: true, component: "Wait" } },
        links: { again: { operationRef: "#/paths/~1m/post", requestBody: "$response.body", server: { url: "/v2" } } }
      })
    )
    const produces = ["application/json", "application/xml"]
    const { components, paths } = derive({ m: Method.make({ success }).pipe(Route.post("/m")) }, { codecs, produces })
    const far = { externalValue: "https://example.com/far.json" }
    expect(paths["/m"].post.responses[200]).toMatchObject({
      "x-cache": true,
      headers: { "X-Wait": { $ref: "#/components/headers/Wait" } },
      links: { again: { operationRef: "#/paths/~1m/post", requestBody: "$response.body", server: { url: "/v2" } } },
      content: {
        "application/json": { examples: { nap: { $ref: "#/components/examples/Nap" }, far } },
        "application/xml": { examples: { nap: { value: "<a>PT20M</a>" }, far } }
      }
    })
    expect(components.examples).toEqual({ Nap: { summary: "A nap", value: "PT20M" } })
    expect(components.headers.Wait).toMatchObject({ example: "PT2S", deprecated: true, required: true })
  })

  it("takes examples of the schema's type alone", () => {
    // @ts-expect-error: a pet is no number
    const success = Schema.Int.pipe(Reply.describe({ example: rex }))
    expect(() => responsesOf(Method.make({ success }))).toThrow("A.m, response 200: an example cannot be encoded")
  })

  it("is merged from the API, the schema and the route, and the nearest wins", () => {
    const success = Pet.pipe(Reply.describe({ description: "Schema", "x-b": 2, "x-c": 2 }))
    const method = Method.make({ success }).pipe(Route.post("/m", { responses: { 200: { "x-c": 3, example: rex } } }))
    const responses = { 200: { description: "API", "x-a": 1, "x-b": 1 }, 429: { description: "Busy" }, 410: {} }
    const ours = derive({ m: method }, { responses }).paths["/m"].post.responses
    expect(ours[200]).toMatchObject({ description: "Schema", "x-a": 1, "x-b": 2, "x-c": 3 })
    expect(ours[200].content["application/json"].example).toEqual({ id: 1, name: "Rex", nap: "PT20M" })
    expect([ours[429].description, ours[410]]).toEqual(["Busy", undefined])
  })

  it("has no 202 where a request cannot ask for one", () => {
    expect(responsesOf(Method.make(), { listOneWay: true })).toHaveProperty("202")
    expect(responsesOf(Method.make(), { listOneWay: true, callHeaders: false })).not.toHaveProperty("202")
  })
})
