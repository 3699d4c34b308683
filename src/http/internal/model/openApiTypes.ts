/** The objects of an OpenAPI document. */
import type { JsonSchema } from "effect/JsonSchema"
import type { Extensions } from "../optionChecks.ts"

interface Named<A> {
  readonly [name: string]: A
}

/** An OpenAPI document: plain JSON, which shares nothing with the API or with another document. */
export interface Document extends Extensions {
  readonly openapi: string
  readonly info: Document.Info
  readonly externalDocs?: Document.ExternalDocs
  readonly servers?: ReadonlyArray<Document.Server>
  readonly security?: ReadonlyArray<Named<ReadonlyArray<string>>>
  readonly tags: ReadonlyArray<Document.Tag>
  readonly paths: Named<Document.PathItem>
  readonly webhooks?: Named<Document.PathItem>
  readonly components: Document.Components
}

/** The parts of a document, each named as in the OpenAPI specification. */
export declare namespace Document {
  /** An object, or a reference to one under `components`. Testing `$ref` tells them apart. */
  type OrReference<A> = (A & { readonly $ref?: undefined }) | (Partial<A> & { readonly $ref: string })

  /** What the document says about the API itself. */
  interface Info extends Extensions {
    readonly title: string
    readonly version: string
    readonly summary?: string
    readonly description?: string
    readonly termsOfService?: string
    readonly contact?: Extensions & { readonly name?: string; readonly url?: string; readonly email?: string }
    readonly license?: Extensions & { readonly name: string; readonly url?: string; readonly identifier?: string }
  }

  /** A page that tells more. */
  interface ExternalDocs extends Extensions {
    readonly url: string
    readonly description?: string
  }

  /** Where operations are served. Each `{name}` in the URL is one of `variables`. */
  interface Server extends Extensions {
    readonly url: string
    readonly description?: string
    readonly variables?: Named<
      Extensions & { readonly default: string; readonly enum?: ReadonlyArray<string>; readonly description?: string }
    >
  }

  /** A heading for operations. */
  interface Tag extends Extensions {
    readonly name: string
    readonly description?: string
    readonly externalDocs?: ExternalDocs
  }

  /** The keys of a path's operations. */
  type Verb = "get" | "put" | "post" | "delete" | "options" | "head" | "patch" | "trace"

  /** The operations at one path. */
  interface PathItem extends Extensions, Readonly<Partial<Record<Verb, Operation>>> {
    readonly summary?: string
    readonly description?: string
    readonly servers?: ReadonlyArray<Server>
    readonly parameters?: ReadonlyArray<OrReference<Parameter>>
  }

  /** One verb at one path. */
  interface Operation extends Extensions {
    readonly operationId?: string
    readonly tags?: ReadonlyArray<string>
    readonly summary?: string
    readonly description?: string
    readonly externalDocs?: ExternalDocs
    readonly deprecated?: boolean
    readonly servers?: ReadonlyArray<Server>
    readonly parameters?: ReadonlyArray<OrReference<Parameter>>
    readonly requestBody?: OrReference<RequestBody>
    readonly responses: Named<OrReference<Response>>
    readonly callbacks?: Named<Named<PathItem>>
    readonly security?: ReadonlyArray<Named<ReadonlyArray<string>>>
  }

  /** A header of a response or of a part. */
  interface Header extends Omit<MediaType, "encoding" | "itemSchema"> {
    readonly description?: string
    readonly required?: boolean
    readonly deprecated?: boolean
    readonly style?: string
    readonly explode?: boolean
    readonly content?: Named<MediaType>
  }

  /** A value in a request's path, query, headers or cookies. */
  interface Parameter extends Header {
    readonly name: string
    readonly in: "path" | "query" | "header" | "cookie"
    readonly allowEmptyValue?: boolean
    readonly allowReserved?: boolean
  }

  /** The body of a request, by media type. */
  interface RequestBody extends Extensions {
    readonly description?: string
    readonly required?: boolean
    readonly content: Named<MediaType>
  }

  /** A body in one media type. */
  interface MediaType extends Extensions {
    readonly schema?: JsonSchema
    /** In 3.2, the schema of each item of a stream. */
    readonly itemSchema?: JsonSchema
    readonly example?: unknown
    readonly examples?: Named<OrReference<Example>>
    readonly encoding?: Named<Encoding>
  }

  /** How one field of a form is written. */
  interface Encoding extends Extensions, Pick<Parameter, "style" | "explode" | "allowReserved"> {
    readonly contentType?: string
    readonly headers?: Named<OrReference<Header>>
  }

  /** A value as it is on the wire. */
  interface Example extends Extensions {
    readonly summary?: string
    readonly description?: string
    readonly value?: unknown
    /** In 3.2, the text of a stream. */
    readonly serializedValue?: string
    readonly externalValue?: string
  }

  /** The answer with one status. */
  interface Response extends Extensions {
    readonly description: string
    readonly headers?: Named<OrReference<Header>>
    readonly content?: Named<MediaType>
    readonly links?: Named<OrReference<Link>>
  }

  /** An operation that can follow a response. */
  interface Link extends Extensions {
    readonly operationId?: string
    readonly operationRef?: string
    readonly description?: string
    readonly parameters?: Named<unknown>
    readonly requestBody?: unknown
    readonly server?: Server
  }

  /** One way to get an OAuth2 token. */
  interface OAuthFlow extends Extensions {
    readonly authorizationUrl?: string
    readonly tokenUrl?: string
    readonly refreshUrl?: string
    readonly scopes: Named<string>
  }

  /** One kind of credentials. */
  interface SecurityScheme extends Extensions {
    readonly type: "apiKey" | "http" | "oauth2" | "openIdConnect" | "mutualTLS"
    readonly description?: string
    readonly name?: string
    readonly in?: "query" | "header" | "cookie"
    readonly scheme?: string
    readonly bearerFormat?: string
    readonly flows?: Named<OAuthFlow>
    readonly openIdConnectUrl?: string
  }

  /** What references point to. */
  interface Components extends Extensions {
    readonly schemas?: Named<JsonSchema>
    readonly parameters?: Named<Parameter>
    readonly requestBodies?: Named<RequestBody>
    readonly responses?: Named<Response>
    readonly headers?: Named<Header>
    readonly examples?: Named<Example>
    readonly links?: Named<Link>
    readonly securitySchemes?: Named<SecurityScheme>
  }
}
