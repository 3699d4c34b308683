/** From arguments to an exit code: 0 for success, 1 for a verdict against, and 2 for anything that went wrong. */
import * as Cause from "effect/Cause"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliOutput from "effect/cli/CliOutput"
import * as Command from "effect/cli/Command"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as Layer from "effect/Layer"
import * as Path from "effect/Path"
import { ChildProcessSpawner } from "effect/process/ChildProcessSpawner"
import * as Stdio from "effect/Stdio"
import * as Terminal from "effect/Terminal"
import { createRequire } from "node:module"
import { terminalMark } from "../../internal/runtime/hiddenKeys.ts"
import { command } from "./commands.ts"
import { oneLine } from "./diff/report.ts"
import { messageOf } from "./files/fault.ts"
import { Host } from "./host.ts"

const { version }: { readonly version: string } = createRequire(import.meta.url)("../../../package.json")

/** Effect asks for a platform for its prompts and file flags. None is used here, so none need be installed. */
const environment = Layer.mergeAll(
  FileSystem.layerNoop({}),
  Path.layer,
  Stdio.layerTest({}),
  Layer.mock(Terminal.Terminal)(terminalMark),
  Layer.mock(ChildProcessSpawner)({}),
  CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions] })
)

const quoted = (argument: string): string =>
  /^[\w@%+=:,./-]+$/.test(argument) ? argument : `'${argument.replaceAll("'", "'\\''")}'`

const withoutCheck = (args: ReadonlyArray<string>): string =>
  args
    .filter((argument) => !/^--check(=|$)/.test(argument))
    .map(quoted)
    .join(" ")

export const run = (args: ReadonlyArray<string>, host: Host): Effect.Effect<number> => {
  const refuse = (message: string) => Effect.as(host.warn(oneLine(`effect-agents: ${message}`)), 2)
  const presenter: CliOutput.Presenter = {
    present: (event) => {
      // `openapi api.ts --version 3.0 --check` would otherwise pass, having checked nothing.
      if (event._tag === "Version" && args.length > 1) {
        return Effect.die("--version goes alone. The version of a document is chosen with --openapi-version")
      }
      return event._tag === "InvalidInvocation" ? Effect.void : CliOutput.defaultPresenter.present(event)
    }
  }
  return Command.runWith(command, { version })(args).pipe(
    Effect.as(0),
    Effect.catchTags({
      Breaking: () => Effect.succeed(1),
      Stale: ({ lines }) => {
        const all = [...lines, `To refresh it, run: npx effect-agents ${withoutCheck(args)}`]
        return Effect.as(Effect.forEach(all.map(oneLine), host.warn), 1)
      },
      ShowHelp: ({ commandPath, errors: [error] }) =>
        error === undefined
          ? Effect.succeed(0)
          : refuse(`${messageOf(error).replace(/\.$/, "")}. See "${commandPath.join(" ")} --help"`)
    }),
    Effect.catchCause((cause) => refuse(messageOf(Cause.squash(cause)))),
    Effect.provide([environment, Layer.succeed(Host, host), CliOutput.layerPresenter(presenter)])
  )
}
