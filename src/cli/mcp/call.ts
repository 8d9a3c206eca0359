// `onwire mcp call` and `onwire mcp prompt`: their arguments, and what a tool's result means.

import { isObject, parseJson } from '../../collection/query/json-value.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { readText } from '../../core/files/input.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { argumentsOf, argumentWarnings } from '../../features/mcp/arguments.ts'
import type { Peer, ToolResult } from '../../features/mcp/peer.ts'
import { outputViolation } from '../../features/mcp/schema.ts'
import { parseItems } from '../../wire/message/items.ts'
import type { Context } from '../context.ts'
import { readInput } from '../io/stdin.ts'

/** Gives the arguments, once the schema is known. */
export type Arguments = (schema: Json | undefined) => Promise<JsonObject>

export interface ToolCall {
  name: string
  /** Unset if the server does not list it. */
  tool: JsonObject | undefined
  args: JsonObject
}

const argumentsFile = { what: 'the arguments file', maxBytes: limits.messageBytes }

/** What is wrong whatever the schema says is found before any server is started. */
export async function argumentsFrom(words: readonly string[], context: Context): Promise<Arguments> {
  const data = context.flags.text('data')
  const forms = 'write name=text or name:=JSON; a header goes after -H, and a command after --'
  if (data === undefined) {
    const stray = words.findIndex((word) => !/^(\\.|[^\\:=@;])+(:=|=(?!=))/s.test(word))
    if (stray >= 0) throw usageError(`word ${stray + 1} after the name is not an argument`, forms)
    const items = parseItems(words, (path) => readText(path, argumentsFile))
    return (schema) => argumentsOf(items, schema)
  }
  if (words.length > 0) throw usageError('-d and the items both give the arguments', 'use one of them')
  const path = data.startsWith('@') ? data.slice(1) : undefined
  const text = path === undefined ? data : decodeText(await readInput(path, argumentsFile, context), path)
  const value = await parseJson(text)
  if (!isObject(value)) throw usageError('-d is not a JSON object', `write it as -d '{"name": "value"}'`)
  return async () => value
}

export async function toolCall(
  peer: Peer,
  name: string,
  given: Arguments,
  { diagnostics }: Context,
): Promise<ToolCall> {
  const tool = await peer.tool(name)
  const args = await given(tool?.inputSchema)
  if (tool) for (const note of await argumentWarnings(args, tool.inputSchema)) diagnostics.note(note)
  else {
    const meant = closest(name, peer.toolNames)
    const hint = meant ? `did you mean ${meant}?` : 'onwire mcp list shows its tools'
    diagnostics.note({
      level: 'warning',
      code: 'mcp-unknown-tool',
      message: `the server lists no tool ${excerpt(name)}`,
      hint,
    })
  }
  return { name, tool, args }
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
