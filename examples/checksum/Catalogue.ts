/** Remembers which files have which content. This definition is also the HTTP API. */
import { Effect, type Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"

export const Sha256 = Schema.String.check(Schema.isPattern(/^[0-9a-f]{64}$/))

const Size = Schema.Int.check(Schema.isGreaterThanOrEqualTo(0))

export const Content = Schema.Struct({
  sha256: Sha256,
  size: Size,
  paths: Schema.Array(Schema.String)
}).annotate({ identifier: "Content" })
export type Content = typeof Content.Type

export class UnknownContent extends Schema.TaggedError<UnknownContent>()("UnknownContent", { sha256: Sha256 }) {}

export class Catalogue extends Agent.Service<Catalogue>()("Catalogue", {
  record: Method.make({
    summary: "Add a file",
    payload: { path: Schema.String, sha256: Sha256, size: Size }
  }),
  find: Method.make({
    summary: "Find the files that have a checksum",
    payload: { sha256: Sha256 },
    success: Content,
    error: UnknownContent
  }),
  duplicates: Method.make({
    summary: "List what several files share, the most wasteful first",
    success: Schema.Array(Content)
  }),
  totals: Method.make({
    summary: "Count the files and their bytes",
    success: Schema.Struct({ files: Size, bytes: Size })
  })
}) {}

const waste = ({ paths, size }: Content): number => (paths.length - 1) * size

export const CatalogueLive: Layer.Layer<Catalogue> = Catalogue.toLayer(
  Effect.sync(() => {
    // Plain mutable state: the agent runs one call at a time.
    const contents = new Map<string, Content & { readonly paths: Array<string> }>()
    let files = 0
    let bytes = 0

    const snapshot = (content: Content): Content => ({ ...content, paths: content.paths.toSorted() })

    return Catalogue.handlers({
      record: ({ path, sha256, size }) =>
        Effect.sync(() => {
          const content = contents.get(sha256)
          if (content === undefined) contents.set(sha256, { sha256, size, paths: [path] })
          else content.paths.push(path)
          files += 1
          bytes += size
        }),
      find: ({ sha256 }) => {
        const content = contents.get(sha256)
        return content === undefined ? Effect.fail(new UnknownContent({ sha256 })) : Effect.succeed(snapshot(content))
      },
      duplicates: () =>
        Effect.sync(() =>
          [...contents.values()]
            .filter(({ paths }) => paths.length > 1)
            .map(snapshot)
            .sort((a, b) => waste(b) - waste(a) || a.sha256.localeCompare(b.sha256))
        ),
      totals: () => Effect.sync(() => ({ files, bytes }))
    })
  }),
  { capacity: { accepted: 8, pending: 64 } }
)
