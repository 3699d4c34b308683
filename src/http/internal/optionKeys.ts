/** The keys that each kind of options may have. A misspelt `security` would leave an operation open. */
import type { Served } from "./agents.ts"
import type { Nest, Options } from "./api.ts"
import type { ClientOptions } from "./client.ts"
import type { RouteOptions, SharedOptions } from "./declaration.ts"
import { type Keys, only } from "./keys.ts"
import type { ServerOptions } from "./server.ts"

const anywhere: Keys<RouteOptions | SharedOptions> = {
  key: true,
  params: true,
  consumes: true,
  callHeaders: true,
  calls: true,
  produces: true,
  responses: true,
  errors: true,
  keepAlive: true,
  security: true,
  tags: true,
  servers: true,
  externalDocs: true,
  deprecated: true,
  hidden: true
}

export const route = only<RouteOptions>({
  body: true,
  encoding: true,
  requestBody: true,
  status: true,
  operationId: true,
  summary: true,
  description: true,
  callbacks: true,
  ...anywhere
})

export const shared = only<SharedOptions>({ prefix: true, ...anywhere })

export const nest = only<Nest<Served>>({ agents: true, prefix: true, ...anywhere })

export const api = only<Options<Served>>({
  info: true,
  agents: true,
  prefix: true,
  securitySchemes: true,
  webhooks: true,
  groups: true,
  include: true,
  transformOperation: true,
  transformDocument: true,
  codecs: true,
  replace: true,
  schemaName: true,
  ...anywhere
})

export const server = only<ServerOptions>({ docs: true, limits: true })

export const limits = only<NonNullable<ServerOptions["limits"]>>({
  bodySize: true,
  uploadSize: true,
  parts: true,
  jsonDepth: true,
  inFlight: true,
  priority: true
})

export const client = only<ClientOptions>({ baseUrl: true, credentials: true })
