/** The definition that gives the server, the document and the client. Importing it starts nothing. */
import { AgentApi } from "effect-agents/http"
import { Pets } from "./Pets.ts"
import { securitySchemes } from "./security.ts"
import { Store } from "./Store.ts"
import { Users } from "./Users.ts"
import { xml } from "./xml.ts"

export const api = AgentApi.make({
  info: {
    title: "Petstore",
    version: "1.0.0",
    description:
      "The operations of the Swagger Petstore, served by agents that keep everything in memory.\n\n" +
      "**Authorize** gives a token for the pets. For an API key, log in as `demo` with the password `demo`.",
    license: { name: "Apache-2.0", identifier: "Apache-2.0" }
  },
  servers: [{ url: "/" }],
  tags: [
    { name: "pet", description: "The animals, and their photos" },
    { name: "store", description: "Orders and stock" },
    { name: "user", description: "Accounts and API keys" }
  ],
  agents: [Pets, Store, Users],
  securitySchemes,
  security: [],
  codecs: [xml],
  brief: true,
  responses: { default: { description: "Any other failure." } },
  // `addPet` in place of `Pets.addPet`.
  transformOperation: (operation) => ({ ...operation, operationId: operation.operationId!.replace(/^\w+\./, "") })
})
