import { Effect } from "effect"
import { Show, SoldOut } from "./Show.ts"

const ShowLive = Show.toLayer(
  Effect.sync(() => {
    let left = 10
    return Show.handlers({
      book: Effect.fnUntraced(function* ({ seats }) {
        if (seats > left) return yield* new SoldOut({ left })
        yield* Effect.sleep("1 milli") // take the payment
        left -= seats
      }),
      left: () => Effect.succeed(left)
    })
  })
)

const program = Effect.gen(function* () {
  const show = yield* Show
  const buy = show.book({ seats: 4 }).pipe(Effect.match({ onSuccess: () => "booked", onFailure: ({ _tag }) => _tag }))
  console.log(yield* Effect.all([buy, buy, buy], { concurrency: 3 })) // => [ 'booked', 'booked', 'SoldOut' ]

  yield* show.book.send({ seats: 1 }) // returns once the call is in the mailbox
  console.log(yield* show.left()) // => 1
})

await Effect.runPromise(Effect.provide(program, ShowLive))
