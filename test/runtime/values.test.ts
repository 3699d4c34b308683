/** Each of these fails if Effect changes something that it does not promise, and that an adapter rests on. */
import { LibsqlClient } from "@effect/sql-libsql"
import { assert, it } from "@effect/vitest"
import { Cache, Cron, Effect, FiberSet, Option, Pool, PubSub, Schema, SchemaAST, Stream, Terminal } from "effect"
import { HttpApiSchema } from "effect/http-api"
import { SqlClient, Statement } from "effect/sql"
import { Reactivity } from "effect/reactivity"
import { copyNode } from "../../src/internal/runtime/astNodes.ts"
import {
  httpApiEncodingKey,
  isTransactionKey,
  isTypeKey,
  resourceNameOf,
  restrictsBothDays,
  terminalMark
} from "../../src/internal/runtime/hiddenKeys.ts"

it("a copy of a node is parsed by its own fields, though the original has been used", () => {
  const accepts = (ast: SchemaAST.AST, value: unknown) =>
    Option.isSome(Schema.decodeUnknownOption(Schema.make<any>(ast))(value))
  const [original, other] = [Schema.Struct({ a: Schema.Int }).ast, Schema.Struct({ b: Schema.Int }).ast]
  assert.isTrue(accepts(original, { a: 1 }))
  const copy = copyNode(original, { propertySignatures: other.propertySignatures })
  assert.deepStrictEqual(
    [accepts(copy, { a: 1 }), accepts(copy, { b: 1 }), accepts(original, { a: 1 })],
    [false, true, true]
  )
  assert.deepStrictEqual(
    [accepts(Schema.Int.ast, 0.5), accepts(copyNode(Schema.Int.ast, { checks: undefined }), 0.5)],
    [false, true]
  )
  assert.isTrue(SchemaAST.isAST(copy))
})

it("the marks of Effect's types are told from fields", () => {
  const keys = []
  for (const key in Option.some(1)) keys.push(key)
  assert.include(keys.filter(isTypeKey).join(), "Option")
  assert.isFalse(isTypeKey("value"))
  assert.deepStrictEqual(Object.keys(Terminal.make({} as never)), Object.keys(terminalMark))
})

it.effect("a resource is known by its mark", () =>
  Effect.gen(function* () {
    const resources = yield* Effect.all([
      Pool.make({ acquire: Effect.void, size: 1 }),
      PubSub.unbounded(),
      Cache.make({ lookup: Effect.succeed, capacity: 1 }),
      FiberSet.make()
    ])
    assert.deepStrictEqual([...resources, Stream.empty].map(resourceNameOf), [
      "Pool",
      "PubSub",
      "Cache",
      "FiberSet",
      undefined
    ])
  })
)

it("HttpApiSchema says under its key how a schema is encoded", () => {
  const { annotations } = Schema.String.pipe(HttpApiSchema.asText({ contentType: "text/csv" })).ast
  assert.deepInclude(annotations![httpApiEncodingKey], { _tag: "Text", contentType: "text/csv" })
})

it.effect("a SQL client's transaction is known by its key", () =>
  Effect.gen(function* () {
    const sql = yield* SqlClient.make({
      acquirer: Effect.never,
      compiler: Statement.makeCompilerSqlite(),
      spanAttributes: []
    })
    assert.deepStrictEqual([sql.transactionService.key, SqlClient.SqlClient.key].map(isTransactionKey), [true, false])
    assert.isTrue(isTransactionKey((yield* LibsqlClient.make({ url: ":memory:" })).transactionService.key))
  }).pipe(Effect.provide(Reactivity.layer))
)

it("a Cron says whether it wants both its day and its weekday", () => {
  const fields = { minutes: [0], hours: [0], days: [13], months: [], weekdays: [5] }
  assert.deepStrictEqual(
    [true, false].map((and) => restrictsBothDays(Cron.make({ ...fields, and }))),
    [true, false]
  )
})
