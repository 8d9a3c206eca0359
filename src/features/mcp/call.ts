// A call of a tool: its arguments, and what its result means.
import { isObject } from '../../collection/query/json-value.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { type InputKind, readText } from '../../core/files/input.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { parseItems } from '../../wire/message/items.ts'
import { argumentsOf, argumentWarnings } from './arguments.ts'
import type { Peer, ToolResult } from './peer.ts'
import { outputViolation } from './schema.ts'

/** Gives the arguments, once the schema is known. */
export type Arguments = (schema: Json | undefined) => Promise<JsonObject>

export interface ToolCall {
  name: string
  /** Unset if the server does not list it. */
  tool: JsonObject | undefined
  args: JsonObject
}

export const argumentsFile: InputKind = { what: 'the arguments file', maxBytes: limits.messageBytes }

/** What is wrong whatever the schema says is found here, before any server is started. */
export function argumentsInItems(words: readonly string[]): Arguments {
  const forms = 'write name=text or name:=JSON; a header goes after -H, and a command after --'
  const stray = words.findIndex((word) => !/^(\\.|[^\\:=@;])+(:=|=(?!=))/s.test(word))
  if (stray >= 0) throw usageError(`word ${stray + 1} after the name is not an argument`, forms)
  const items = parseItems(words, (path) => readText(path, argumentsFile))
  return (schema) => argumentsOf(items, schema)
}

export async function toolCall(
  peer: Peer,
  name: string,
  given: Arguments,
  note: (note: Note) => void,
): Promise<ToolCall> {
  const tool = await peer.tool(name)
  const args = await given(tool?.inputSchema)
  if (tool) for (const each of await argumentWarnings(args, tool.inputSchema)) note(each)
  else note(unknownTool(name, peer))
  return { name, tool, args }
}

export function unknownTool(name: string, peer: Peer): Note & { hint: string } {
  const meant = closest(name, peer.toolNames)
  const hint = meant ? `did you mean ${meant}?` : 'onwire mcp list shows its tools'
  return {
    level: 'warning',
    code: 'mcp-unknown-tool',
    message: `the server lists no tool ${excerpt(name)}`,
    hint,
  }
}

/** Why it must not be called more than once. By the specification, a tool that says nothing is destructive. */
export function hazardOf(name: string, tool: JsonObject | undefined): string | undefined {
  const hints = isObject(tool?.annotations) ? tool.annotations : {}
  if (hints.readOnlyHint === true || hints.idempotentHint === true) return undefined
  return `the tool ${excerpt(name)} is not marked read-only or idempotent`
}

export async function failureOf(
  result: ToolResult,
  { name, tool }: ToolCall,
): Promise<OnwireError | undefined> {
  if (result.isError) return new OnwireError('check-failed', `the tool ${excerpt(name)} reported an error`)
  const violation = await outputViolation(result, tool)
  if (violation === undefined) return undefined
  return new OnwireError('check-failed', `the result of ${excerpt(name)} does not fit its output schema`, {
    evidence: [violation],
    hint: "correct the tool's structuredContent or its outputSchema; --json shows the result",
  })
}
