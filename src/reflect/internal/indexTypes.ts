/** The model of an index: plain, frozen data. */
import type * as Schema from "effect/Schema"
import type { Barrier } from "../../internal/definition/method.ts"

/** A rule that values must meet, under the id and parameters that Effect's `SchemaRepresentation` has for it. */
export interface Check {
  /** Such as `effect/schema/isMinLength`. A filter with no representation is `custom`, a template `template`. */
  readonly id: string
  readonly parameters: Schema.Json
  /** The types that the rule itself takes, such as the parts of a template. */
  readonly types: ReadonlyArray<Type>
}

/** What each use of a type has, whatever its kind. */
export interface TypeUse {
  readonly checks: ReadonlyArray<Check>
  readonly annotations: ReadonlyArray<Annotation>
  readonly description?: string
  /** What a transformation or declaration encodes this to. It may be encoded in turn: the last is what is sent. */
  readonly encoded?: Type
}

export const primitiveNames = [
  "string",
  "number",
  "boolean",
  "bigint",
  "symbol",
  "null",
  "undefined",
  "void",
  "never",
  "unknown",
  "any",
  "object"
] as const

/** A type that TypeScript has a keyword for. */
export interface PrimitiveType extends TypeUse {
  readonly kind: "primitive"
  readonly name: (typeof primitiveNames)[number]
}

/** One value, which is given as text if it is a bigint or a symbol. */
export interface LiteralType extends TypeUse {
  readonly kind: "literal"
  readonly primitive: "string" | "number" | "boolean" | "bigint" | "symbol"
  readonly value: string | number | boolean
  /** Its key, if it is a member of an enum. */
  readonly name?: string
}

/** Any number of one type. */
export interface ArrayType extends TypeUse {
  readonly kind: "array"
  readonly element: Type
}

/** Fixed `elements`, then any number of `rest[0]`, then one each of the others in `rest`. */
export interface TupleType extends TypeUse {
  readonly kind: "tuple"
  readonly elements: ReadonlyArray<{ readonly type: Type; readonly optional: boolean }>
  readonly rest: ReadonlyArray<Type>
}

/** What stands in for a field that is left out. */
export interface Default {
  /** Whether it applies to encoded input, or only in the schema's `make`. */
  readonly when: "decoding" | "constructing"
  /** As JSON. Absent if it is computed each time, or is redacted. */
  readonly value?: Schema.Json
}

/** A field of a struct. */
export interface Field {
  readonly name: string
  readonly type: Type
  readonly optional: boolean
  /** Whether the encoded form may leave it out, as it may one with a decoding default. */
  readonly encodedOptional: boolean
  readonly default?: Default
}

/** Fields, and in `records` what any other keys may hold. */
export interface StructType extends TypeUse {
  readonly kind: "struct"
  readonly fields: ReadonlyArray<Field>
  readonly records: ReadonlyArray<{ readonly key: Type; readonly value: Type }>
}

/** Keys of one type, with values of another. */
export interface RecordType extends TypeUse {
  readonly kind: "record"
  readonly key: Type
  readonly value: Type
}

/** Any of its members or, if `exclusive`, exactly one. */
export interface UnionType extends TypeUse {
  readonly kind: "union"
  readonly members: ReadonlyArray<Type>
  readonly exclusive: boolean
}

/** A reference to a definition: `recursive` if that leads back to the definition that this is in, or else `named`. */
export interface ReferenceType extends TypeUse {
  readonly kind: "named" | "recursive"
  readonly id: string
  /** The type arguments of a declaration, such as the `A` of `Option<A>`, or a schema's `typeArguments`. */
  readonly arguments: ReadonlyArray<Type>
}

/** One use of a type. */
export type Type =
  PrimitiveType | LiteralType | ArrayType | TupleType | StructType | RecordType | UnionType | ReferenceType

/** A type that is referred to: one with an identifier, a class, a declaration, or a recursive one. */
export interface TypeDefinition {
  /** Unique in its index: the name, or `Name#1` and `Name#2` where different types have one name. */
  readonly id: string
  /** Absent for a recursive type with no identifier. */
  readonly name?: string
  /** Absent for a declaration, such as `Date`, whose structure Effect does not know. */
  readonly type?: Type
  /** The id of a declaration's representation, such as `effect/schema/Date`. */
  readonly declaration?: string
}

/** The typed value of an annotation. */
export type Value =
  | { readonly kind: "string"; readonly value: string }
  | { readonly kind: "number"; readonly value: number }
  | { readonly kind: "boolean"; readonly value: boolean }
  | { readonly kind: "null" }
  | { readonly kind: "array"; readonly values: ReadonlyArray<Value> }
  | { readonly kind: "nested"; readonly fields: ReadonlyArray<{ readonly name: string; readonly value: Value }> }
  | { readonly kind: "type"; readonly type: Type }

/** An annotation, as the thing that declares it holds it. */
export interface Annotation {
  readonly name: string
  readonly value: Value
}

/** What an annotation is declared on. A use of a type is found by its `path` from the part that it is in. */
export type Target =
  | { readonly kind: "agent"; readonly agent: string }
  | { readonly kind: "interface"; readonly agent: string; readonly interface: string }
  | { readonly kind: "method"; readonly agent: string; readonly method: string }
  | { readonly kind: "parameter"; readonly agent: string; readonly method: string; readonly parameter: string }
  | {
      readonly kind: "type"
      readonly agent?: string
      readonly method?: string
      readonly definition?: string
      readonly state?: string
      readonly path: ReadonlyArray<string>
      readonly type: Type
    }

/** An annotation with its target. */
export interface AnnotationUse extends Annotation {
  readonly target: Target
}

/** A count, or a time in milliseconds. */
export type Limit = number | "unbounded"

/** A field of a method's payload or, named `payload`, the whole of one that is no struct. */
export interface Parameter extends Field {
  readonly position: number
  readonly annotations: ReadonlyArray<Annotation>
}

/** A method of one agent. */
export interface Method {
  readonly agent: string
  readonly name: string
  /** Such as `Account.withdraw(amount: number): number throws Overdrawn`. */
  readonly signature: string
  readonly payload: Type
  readonly parameters: ReadonlyArray<Parameter>
  readonly success: Type
  readonly error: Type
  readonly stream: boolean
  readonly barrier?: Barrier
  readonly reentrant: boolean
  readonly priority: number
  readonly concurrency: Limit
  /** Absent where the agent's holds. */
  readonly expiration?: Limit
  readonly runTimeout?: Limit
  readonly summary?: string
  readonly description?: string
  readonly deprecated: boolean
  readonly annotations: ReadonlyArray<Annotation>
}

/** An interface of one agent, with the names of its methods. */
export interface Interface {
  readonly name: string
  readonly methods: ReadonlyArray<string>
  readonly description?: string
  readonly annotations: ReadonlyArray<Annotation>
}

/** An agent, with the default limits of its definition. */
export interface Agent {
  readonly name: string
  /** The type of its keys, if it is keyed. */
  readonly key?: Type
  readonly interfaces: ReadonlyArray<Interface>
  readonly methods: ReadonlyArray<Method>
  /** Absent where its source of tasks decides. */
  readonly concurrency?: Limit
  readonly capacity: {
    readonly accepted: Limit
    readonly pending: Limit
    readonly timeout: Limit
    /** Absent for the default, 10,000. */
    readonly released?: Limit
  }
  readonly expiration: Limit
  readonly runTimeout: Limit
  readonly description?: string
  readonly annotations: ReadonlyArray<Annotation>
}

/** What `State.make` defines, with each `State.evolve` of it. */
export interface State {
  readonly name: string
  /** From version 1 to the one that is written now. */
  readonly versions: ReadonlyArray<{ readonly version: number; readonly type: Type }>
}

export type StoredMethod = Omit<Method, "agent" | "parameters" | "signature">

export interface StoredAgent extends Omit<Agent, "methods"> {
  readonly methods: ReadonlyArray<StoredMethod>
}

/** What a file holds: the model, less all that follows from the rest. */
export interface Stored {
  readonly agents: ReadonlyArray<StoredAgent>
  readonly states: ReadonlyArray<State>
  readonly types: ReadonlyArray<TypeDefinition>
}

export type Definitions = ReadonlyMap<string, TypeDefinition>
