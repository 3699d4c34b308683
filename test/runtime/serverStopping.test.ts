/** This fails if Effect changes how routes are served, or in which order a server's finalizers run. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { assert, it } from "@effect/vitest"
import { Context, Deferred, Effect, Exit, Fiber, Layer, Scope } from "effect"
import { HttpRouter, HttpServer, HttpServerRequest, HttpServerResponse } from "effect/http"
import { createServer } from "node:http"
import { hangUp } from "../../src/internal/runtime/serverRequest.ts"
import { announceStopping, Stopping } from "../../src/internal/runtime/serverStopping.ts"
import { request } from "../http/fixtures/harness.ts"

it.live("a request hears that its server stops in time to answer, and can close its connection", () =>
  Effect.gen(function* () {
    const [scope, arrived] = [yield* Scope.fork(yield* Effect.scope), yield* Deferred.make<void>()]
    const answer = Effect.gen(function* () {
      const [stopping, incoming] = [yield* Stopping, yield* HttpServerRequest.HttpServerRequest]
      yield* Effect.addFinalizer(() => Effect.sync(() => hangUp(incoming)))
      yield* Effect.andThen(Deferred.succeed(arrived, undefined), stopping!.await)
      return HttpServerResponse.text("bye")
    })
    const routes = Layer.merge(HttpRouter.add("GET", "/", answer), Layer.effectDiscard(announceStopping))
    const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
      Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })),
      Layer.buildWithScope(scope)
    )
    const url = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
    const answered = yield* Effect.forkChild(request(url))
    yield* Deferred.await(arrived)
    const stopped = yield* Effect.forkChild(Scope.close(scope, Exit.void))
    assert.strictEqual((yield* Fiber.join(answered)).text, "bye")
    // An idle connection would hold it for four seconds or more.
    yield* Effect.timeout(Fiber.join(stopped), "3 seconds")
  })
)
