/** PGlite does not lock its folder, and two processes in one folder would corrupt it. */
import { Data, Effect, FileSystem } from "effect"
import { join } from "node:path"

export class FolderInUse extends Data.TaggedError("FolderInUse")<{ readonly message: string }> {}

const isRunning = (pid: number): boolean => {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM"
  }
}

/** Each process leaves its mark before it looks for others, so two that start together cannot both go on. */
export const claimFolder = Effect.fnUntraced(function* (folder: string) {
  const fs = yield* FileSystem.FileSystem
  const users = join(folder, "users")
  const unmark = (pid: number) => Effect.ignore(fs.remove(join(users, String(pid))))
  yield* fs.makeDirectory(users, { recursive: true })
  yield* Effect.acquireRelease(fs.writeFileString(join(users, String(process.pid)), ""), () => unmark(process.pid))
  for (const pid of (yield* fs.readDirectory(users)).map(Number)) {
    if (pid === process.pid) continue
    if (isRunning(pid)) return yield* new FolderInUse({ message: `${folder} is in use by process ${pid}` })
    yield* unmark(pid)
  }
})
