/** A runner in a process of its own: `peer.ts PORT OTHER_PORT`. */
import { Effect, Layer } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { Nodes, socketCluster, World } from "./fixture.ts"

const ports = process.argv.slice(2).map(Number)
const world = new World()
world.log.push = (line) => (console.log(line), 0)

// It ends with the test's process, however that ends.
process.stdin.on("end", () => process.exit()).resume()

AgentCluster.layer(Nodes, world.sourceOn("there")).pipe(
  Layer.provide(socketCluster(ports[0], ports)),
  Layer.launch,
  Effect.runFork
)
