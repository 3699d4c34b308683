/** Each of these fails if Effect or Node changes something that it does not promise, and that HTTP rests on. */
import { assert, it } from "@effect/vitest"
import { Context, Effect, Fiber, Schema, Tracer } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse, Multipart } from "effect/http"
import { isByteArray, isDeclaredAs, isPersistedFile, isWebFile } from "../../src/internal/runtime/declaredTypes.ts"
import { changeContext, restoringContext, traceIdOf } from "../../src/internal/runtime/fiberContext.ts"
import { peerCertificateOf, readNodeBody, ServerRequestKey } from "../../src/internal/runtime/serverRequest.ts"
import { listen, post } from "../http/fixtures/harness.ts"

it("a declared type is known, whatever is said of it, and is told from the others", () => {
  const schemas: Array<Schema.Top> = [Schema.Uint8Array, Schema.File, Multipart.PersistedFileSchema, Schema.Duration]
  const asts = schemas.map((schema) => schema.annotate({ title: "A" }).check(Schema.makeFilter(() => true)).ast)
  const tests = [isByteArray, isWebFile, isPersistedFile, isDeclaredAs(Schema.Duration)]
  assert.deepStrictEqual(
    tests.map((test) => asts.flatMap((ast, index) => (test(ast) ? index : []))),
    [[0], [1], [2], [3]]
  )
})

it.effect("a change of context holds for the steps after it, until it is undone", () =>
  Effect.gen(function* () {
    const Colour = Context.Reference("Colour", { defaultValue: () => "red" })
    const paint = changeContext(Context.add(Colour, "blue"))
    assert.strictEqual(yield* restoringContext(Effect.andThen(paint, Effect.service(Colour))), "blue")
    yield* Effect.ignore(restoringContext(Effect.andThen(paint, Effect.fail("no"))))
    assert.strictEqual(yield* Colour, "red")
  })
)

it("a fiber shows the trace that it is in", () => {
  const read = Effect.sync(() => traceIdOf(Fiber.getCurrent()!))
  const span = Tracer.externalSpan({ traceId: "trace", spanId: "span" })
  assert.deepStrictEqual([read, Effect.withParentSpan(read, span)].map(Effect.runSync), [undefined, "trace"])
})

it("a request is in the context under the key that a client omits", () => {
  assert.strictEqual(ServerRequestKey.key, HttpServerRequest.HttpServerRequest.key)
})

it.live("Node's request is the source, whose body is read once, and can then be read through Effect", () =>
  Effect.gen(function* () {
    const route = HttpRouter.add(
      "POST",
      "/",
      Effect.fnUntraced(function* (request) {
        const bytes = yield* readNodeBody(request, 4)!
        return HttpServerResponse.jsonUnsafe({
          first: new TextDecoder().decode(bytes),
          second: yield* Effect.orDie(request.text),
          isTaken: readNodeBody(request, 4) === undefined,
          hasSocket: "socket" in request.source,
          hasCertificate: peerCertificateOf(request) !== undefined
        })
      })
    )
    const { json } = yield* post(yield* listen(route), "hi")
    assert.deepStrictEqual(json, {
      first: '"hi"',
      second: '"hi"',
      isTaken: true,
      hasSocket: true,
      hasCertificate: false
    })
  })
)
