/** The command line: `node --import tsx examples/bank/main.ts --help`. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Cause, Config, Console, Effect, type FileSystem, type Layer, Logger, LogLevel, Option, Schema } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { Accounts, Amount, Name } from "./Account.ts"
import { asClient, asRunner, inFolder } from "./places.ts"

const database = Flag.Redacted("database").pipe(
  Flag.withDescription("The URL of the runners' PostgreSQL database (default: BANK_DATABASE_URL)"),
  Flag.withFallbackConfig(Config.Redacted("BANK_DATABASE_URL"))
)
const place = {
  database: Flag.optional(database),
  folder: Flag.String("folder").pipe(
    Flag.withDescription("Where the bank's SQLite file is kept if there is no database (default: .cache/bank)"),
    Flag.withDefault(".cache/bank")
  )
}
const id = Flag.String("id").pipe(
  Flag.withDescription("Names the payment, so that asking again does not pay again (default: a new name)"),
  Flag.withSchema(Name),
  Flag.withDefault(crypto.randomUUID())
)
const account = (name: string) => Argument.String(name).pipe(Argument.withSchema(Name))
const amount = Argument.Int("amount").pipe(Argument.withSchema(Amount))

const explain = (error: unknown): string =>
  error instanceof Error ? [error.message, error.cause && explain(error.cause)].filter(Boolean).join(": ") : `${error}`

const orReport = Effect.catchCause((cause: Cause.Cause<unknown>) => {
  if (Cause.hasInterruptsOnly(cause)) return Effect.interrupt
  process.exitCode = 1
  return Console.error(`bank: ${explain(Cause.squash(cause))}`)
})

const warnings = Logger.make(({ logLevel, message }) => {
  if (LogLevel.isGreaterThan(logLevel, "Info")) console.error(`bank: ${message}`)
})

type Place = Command.Command.Config.Infer<typeof place>

const bankAt = ({ database, folder }: Place): Layer.Layer<Accounts, unknown, FileSystem.FileSystem> =>
  Option.isSome(database) ? asClient(database.value) : inFolder(folder)

const printBalance = (given: Place, call: Parameters<typeof Accounts.use<number, unknown, never>>[0]) =>
  Accounts.use(call).pipe(
    Effect.flatMap((balance) => Console.log(String(balance))),
    Effect.provide(bankAt(given)),
    // The standard output is for the balance alone.
    Effect.provide(Logger.layer([warnings])),
    orReport
  )

const deposit = Command.make("deposit", { ...place, id, to: account("account"), amount }, (input) =>
  printBalance(input, (accounts) => accounts.get(input.to).deposit({ id: input.id, amount: input.amount }))
).pipe(Command.withDescription("Pay into an account, and print its balance"))

const transfer = Command.make("transfer", { ...place, id, from: account("from"), to: account("to"), amount }, (input) =>
  printBalance(input, (accounts) =>
    accounts.get(input.from).transfer({ id: input.id, to: input.to, amount: input.amount })
  )
).pipe(Command.withDescription("Pay from one account into another, and print the first one's balance"))

const balance = Command.make("balance", { ...place, of: account("account") }, (input) =>
  printBalance(input, (accounts) => accounts.get(input.of).balance())
).pipe(Command.withDescription("Print an account's balance"))

const host = Flag.String("host").pipe(
  Flag.withDescription("Where to listen, and where the others reach this runner (default: 127.0.0.1)"),
  Flag.withDefault("127.0.0.1")
)
const port = Flag.Int("port").pipe(
  Flag.withDescription("The port, a different one for each runner of a machine (default: 34431)"),
  Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 65535 }))),
  Flag.withDefault(34431)
)

const runner = Command.make("runner", { database, host, port }, ({ database, host, port }) =>
  Console.log(`A runner is at ${host}:${port} until Ctrl-C`).pipe(
    Effect.andThen(Effect.never),
    Effect.provide(asRunner(database, host, port)),
    orReport
  )
).pipe(Command.withDescription("Hold a share of the accounts"))

Command.make("bank").pipe(
  Command.withDescription("Accounts whose payments survive a crash"),
  Command.withSubcommands([deposit, transfer, balance, runner]),
  Command.run({ version: "1.0.0" }),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)
