/** Standard output, in the format of GNU `sha256sum`. */
import { Data, Effect } from "effect"

export class OutputFailed extends Data.TaggedError("OutputFailed")<{ readonly cause: NodeJS.ErrnoException }> {}

/** A line whose name needs escapes starts with a backslash. Latin-1 carries each byte through unchanged. */
const sumLine = (sha256: string, path: Uint8Array): Uint8Array => {
  const name = Buffer.from(path).toString("latin1")
  const escaped = name.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r")
  return Buffer.from(`${escaped === name ? "" : "\\"}${sha256}  ${escaped}\n`, "latin1")
}

// A failed write is reported to its callback. With no listener here, Node would throw it as well.
process.stdout.on("error", () => {})

/** Waits until the line is written, so a slow reader slows the pipeline and fills no memory. */
export const printSum = (sha256: string, path: Uint8Array): Effect.Effect<void, OutputFailed> =>
  Effect.callback((resume) => {
    process.stdout.write(sumLine(sha256, path), (cause) =>
      resume(cause ? Effect.fail(new OutputFailed({ cause })) : Effect.void)
    )
  })
