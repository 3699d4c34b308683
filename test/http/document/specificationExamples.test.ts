/** The OpenAPI Initiative's examples, declared with no hook and compared with the originals. */
import { describe, expect, it } from "@effect/vitest"
import { Predicate, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { HttpApiSchema } from "effect/http-api"
import { parse } from "yaml"
import { documentOf, readShared, withoutShared } from "../fixtures/official.ts"

const original = (name: string) => parse(readShared(`examples/${name}.yaml`))

/** Where `ours` fails to say what `theirs` does. It may say more. References are followed on both sides. */
const differences = (theirs: object, ours: object): ReadonlyArray<string> => {
  const follow = (value: unknown, root: object): unknown => {
    if (!Predicate.isObject(value) || !Predicate.isString(value.$ref)) return value
    const { $ref, ...beside } = value
    const keys = String($ref).split("/").slice(1)
    return { ...keys.reduce((parent, key) => Reflect.get(parent, key), root), ...beside }
  }
  const compare = (left: unknown, right: unknown, at: string): ReadonlyArray<string> => {
    const [expected, found] = [follow(left, theirs), follow(right, ours)]
    if (!Predicate.isObjectOrArray(expected) || !Predicate.isObjectOrArray(found)) return expected === found ? [] : [at]
    if (Array.isArray(expected) && Array.isArray(found) && expected.length !== found.length) return [at]
    return Object.entries(expected).flatMap(([key, value]) => {
      // JSON Schema 2020-12 spells a schema's `example` as a list.
      const own = Reflect.get(found, key) ?? (key === "example" ? Reflect.get(found, "examples")?.[0] : undefined)
      return compare(value, own, `${at} ${key}`.trim())
    })
  }
  return compare({ ...theirs, openapi: undefined }, { ...ours, openapi: undefined }, "")
}

const optional = Schema.optionalKey

describe("the example of", () => {
  it("a callback", ({ skip }) => {
    skip(...withoutShared)
    const theirs = original("3.0/callback-example")
    const { callbacks, description, parameters, responses } = theirs.paths["/streams"].post
    const said = callbacks.onData["{$request.query.callbackUrl}/data"].post.responses

    const onData = Method.make({
      payload: {
        timestamp: optional(Schema.String.annotate({ format: "date-time" })),
        userData: optional(Schema.String)
      },
      success: Schema.Union([
        Schema.Literal("received").pipe(
          HttpApiSchema.asNoContent({ decode: () => "received" as const }),
          HttpApiSchema.status(202)
        ),
        HttpApiSchema.NoContent
      ])
    }).pipe(
      Route.post("/data", {
        requestBody: { description: "subscription payload" },
        responses: { 202: { description: said[202].description }, 204: { description: said[204].description } }
      })
    )
    const subscribe = Method.make({
      description,
      payload: { callbackUrl: Schema.String.annotate({ format: "uri", examples: ["https://tonys-server.com"] }) },
      success: Schema.Struct({
        subscriptionId: Schema.String.annotate({
          description: "this unique identifier allows management of the subscription",
          examples: ["2531329f-fb09-4ef7-887e-84e648214436"]
        })
      }).annotate({ description: "subscription information" })
    }).pipe(
      Route.post("/streams", {
        status: 201,
        params: { callbackUrl: { in: "query", description: parameters[0].description } },
        responses: { 201: { description: responses[201].description } },
        callbacks: { onData: { "{$request.query.callbackUrl}": onData } }
      })
    )
    const agents = [Agent.Service<unknown>()("Streams", { subscribe })]
    const api = AgentApi.make({ info: theirs.info, agents, callHeaders: false })
    for (const version of ["3.0", "3.1"] as const) expect(differences(theirs, documentOf(api, { version }))).toEqual([])
  })

  it("a webhook", ({ skip }) => {
    skip(...withoutShared)
    const theirs = original("3.1/webhook-example")
    const { requestBody, responses } = theirs.webhooks.newPet.post
    const Pet = Schema.Struct({
      id: Schema.Int.annotate({ format: "int64" }),
      name: Schema.String,
      tag: optional(Schema.String)
    }).annotate({ identifier: "Pet" })
    const newPet = Method.make({ payload: Pet }).pipe(
      Route.configure({
        status: 200,
        requestBody: { description: requestBody.description },
        responses: { 200: { description: responses[200].description } }
      })
    )
    const ours = documentOf(AgentApi.make({ info: theirs.info, agents: [], webhooks: { newPet } }))
    expect(differences(theirs, ours)).toEqual([])
    expect(differences(ours, theirs)).toEqual(["tags", "paths", "webhooks newPet post requestBody required"])
  })

  it("tic-tac-toe", ({ skip }) => {
    skip(...withoutShared)
    const theirs = original("3.1/tictactoe")
    const { schemas, securitySchemes: schemes } = theirs.components
    const { get, parameters, put } = theirs.paths["/board/{row}/{column}"]
    const textsOf = ({ description, operationId, summary }: Record<string, string>) => ({
      description,
      operationId,
      summary
    })
    const named = (identifier: string) => ({ identifier, description: schemas[identifier].description })

    const Coordinate = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 3 })).annotate({
      identifier: "coordinate",
      examples: [1]
    })
    const marks = Schema.Literals([".", "X", "O"])
    const Mark = marks.annotate({ ...named("mark"), examples: ["."] })
    const three = <S extends Schema.Top>(item: S) =>
      Schema.Array(item).check(Schema.isMinLength(3), Schema.isMaxLength(3))
    const Status = Schema.Struct({
      winner: optional(marks.annotate({ ...named("winner"), examples: ["."] })),
      board: optional(three(three(Mark)).annotate({ identifier: "board" }))
    }).annotate({ identifier: "status" })
    const Illegal = Schema.String.check(Schema.isMaxLength(256))
      .annotate(named("errorMessage"))
      .pipe(HttpApiSchema.asText({ contentType: "text/html" }), HttpApiSchema.status(400))
    const Pending = HttpApiSchema.WithHeaders(HttpApiSchema.Accepted, { Location: optional(Schema.String) })

    const square = { row: Coordinate, column: Coordinate }
    const incorrect = "The provided parameters are incorrect"
    const statusCallback = Method.make({ payload: Status }).pipe(
      Route.configure({
        ...textsOf(put.callbacks.statusCallback["{$request.header.progressUrl}"].post),
        status: 200,
        responses: { 200: { description: "Mark operation status received" } }
      })
    )
    const markStatus = Method.make({ success: Status }).pipe(
      Route.configure({
        ...textsOf(theirs.webhooks.markStatus.post),
        responses: { 200: { description: "Mark operation has completed successfully" } }
      })
    )
    const methods = {
      board: Method.make({ success: Status }).pipe(
        Route.get("/board", {
          ...textsOf(theirs.paths["/board"].get),
          security: [{ defaultApiKey: [] }, { app2AppOauth: ["board:read"] }]
        })
      ),
      square: Method.make({ payload: square, success: Mark, error: Illegal }).pipe(
        Route.get("/board/{row}/{column}", {
          ...textsOf(get),
          security: [{ bearerHttpAuthentication: [] }, { user2AppOauth: ["board:read"] }],
          responses: {
            200: {
              links: {
                markSquare: {
                  description: get.responses[200].links.markSquare.description,
                  operationId: "put-square",
                  parameters: { row: "$request.path.row", column: "$request.path.column" }
                }
              }
            },
            400: { description: incorrect, example: "Illegal coordinates" }
          }
        })
      ),
      mark: Method.make({
        payload: { ...square, progressUrl: optional(Schema.String), mark: Mark },
        success: Schema.Union([Status, Pending]),
        error: Illegal
      }).pipe(
        Route.put("/board/{row}/{column}", {
          ...textsOf(put),
          body: "mark",
          params: { progressUrl: { in: "header", description: put.parameters[0].description } },
          security: [{ bearerHttpAuthentication: [] }, { user2AppOauth: ["board:write"] }],
          callbacks: { statusCallback: { "{$request.header.progressUrl}": statusCallback } },
          responses: {
            202: {
              description: put.responses[202].description,
              headers: { Location: { description: "Callback URL" } }
            },
            400: {
              description: incorrect,
              examples: {
                illegalCoordinates: { value: "Illegal coordinates." },
                notEmpty: { value: "Square is not empty." },
                invalidMark: { value: "Invalid Mark (X or O)." }
              }
            }
          }
        })
      )
    }
    const shared = Route.shared({
      tags: ["Gameplay"],
      responses: { 200: { description: "OK" } },
      params: {
        row: { component: "rowParam", description: "Board row (vertical coordinate)" },
        column: { component: "columnParam", description: "Board column (horizontal coordinate)" }
      }
    })
    const api = AgentApi.make({
      info: theirs.info,
      agents: [Agent.Service<unknown>()("Game", methods, { annotations: [shared] })],
      webhooks: { markStatus },
      callHeaders: false,
      securitySchemes: {
        defaultApiKey: Security.apiKey({
          in: "header",
          name: "api-key",
          description: schemes.defaultApiKey.description
        }),
        basicHttpAuthentication: Security.basic({ description: "Basic HTTP Authentication" }),
        bearerHttpAuthentication: Security.bearer({ description: "Bearer token using a JWT", bearerFormat: "JWT" }),
        app2AppOauth: Security.oauth2({ flows: schemes.app2AppOauth.flows }),
        user2AppOauth: Security.oauth2({ flows: schemes.user2AppOauth.flows })
      }
    })

    // We list a path's parameters in each of its operations.
    theirs.paths["/board/{row}/{column}"] = {
      get: { ...get, parameters },
      put: { ...put, parameters: [...parameters, ...put.parameters] }
    }
    expect(differences(theirs, documentOf(api))).toEqual([
      // No operation uses it.
      "components securitySchemes basicHttpAuthentication",
      // "Bearer" and "bearer" are one scheme.
      "components securitySchemes bearerHttpAuthentication scheme"
    ])
  })
})
