/** The orders. Each holds its pet, through calls to `Pets`. */
import { Effect, type Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Route } from "effect-agents/http"
import { Id, Int32, jsonOrXml, jsonXmlOrForm, NotFound, Order, Refused } from "./model.ts"
import { Pets } from "./Pets.ts"
import { Table } from "./table.ts"

const orderId = Id.annotate({ description: "The order's id.", example: 30 })

export class Store extends Agent.Service<Store>()(
  "Store",
  {
    getInventory: Method.make({
      summary: "Count the pets of each status",
      success: Schema.Record(Schema.String, Int32).annotate({ example: { available: 2, pending: 0, sold: 1 } })
    }).pipe(Route.get("/inventory", { security: [{ api_key: [] }] })),
    placeOrder: Method.make({
      summary: "Order a pet",
      description: "`petId` must name an available pet, which becomes pending.",
      payload: { order: Schema.optionalKey(Order) },
      success: Order,
      error: Refused
    }).pipe(Route.post("/order", { body: "order", consumes: jsonXmlOrForm })),
    getOrderById: Method.make({
      summary: "Look up an order",
      payload: { orderId },
      success: Order,
      error: NotFound
    }).pipe(Route.get("/order/{orderId}", { produces: jsonOrXml })),
    deleteOrder: Method.make({
      summary: "Withdraw an order",
      description: "Its pet becomes available again, unless it has been sold.",
      payload: { orderId },
      error: NotFound
    }).pipe(Route.delete("/order/{orderId}", { status: 200 }))
  },
  { annotations: [Route.shared({ prefix: "/store", tags: ["store"] })] }
) {}

export const StoreLive: Layer.Layer<Store, never, Pets> = Store.toLayer(
  Effect.gen(function* () {
    const pets = yield* Pets
    const orders = new Table<Order & { readonly petId: number }>("order")

    // A client that disconnects must not leave an order without its pet, or a pet held for no order.
    return Store.handlers({
      getInventory: () => pets.count(),
      placeOrder: Effect.fnUntraced(function* ({ order = {} }) {
        const { petId, quantity = 1 } = order
        if (petId === undefined) return yield* new Refused({ message: "Give the petId of the pet to order" })
        if (quantity < 1) return yield* new Refused({ message: "The quantity must be at least 1" })
        const placed = yield* orders.add({ status: "placed", complete: false, ...order, petId, quantity })
        yield* Effect.onError(pets.reserve({ petId }), () => Effect.ignore(orders.remove(placed.id)))
        return placed
      }, Effect.uninterruptible),
      getOrderById: ({ orderId }) => orders.get(orderId),
      deleteOrder: Effect.fnUntraced(function* ({ orderId }) {
        const { petId } = yield* orders.get(orderId)
        yield* pets.release({ petId })
        yield* orders.remove(orderId)
      }, Effect.uninterruptible)
    })
  })
)
