// Reads a body with JSON.parse, which is many times faster than any reader in JavaScript, and still keeps digits.

import { type Json, type JsonObject, LongNumber, tryParseJson } from '../../core/json.ts'

/**
 * Which numbers become a `LongNumber`: those that a double may not hold, or also those such as 1.50 and 1e3.
 * 'as-written' also keeps the order of names such as "443", which JavaScript would put first.
 */
export type Digits = 'long' | 'as-written'

const kept: Record<Digits, RegExp> = {
  long: /[\d.]{16}|[eE][+-]?\d{3}/,
  'as-written': /[\d.]{16}|[eE]|\.\d*0$|^-0$|^-?0\.0{6}/,
}
const numberValue = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?=\s*(?:[,\]}]|$))/y
const numericName = /"\d+"\s*:/y
/** A number, or a name that is one, is parsed as a string that starts with this, which no server can know. */
const mark = `#${Math.random().toString(36).slice(2)}#`
const withLongNumbers = new WeakSet<object>()
const writtenOrder = new WeakMap<JsonObject, string[]>()

const isDigit = (code: number): boolean => code >= 0x30 && code <= 0x39

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1
    while (text.charCodeAt(before) === 0x5c) before--
    if ((end - before) % 2 === 1) return end
  }
  return text.length
}

/** Undefined if there is nothing to mark. Text that is not JSON stays so. */
function marked(text: string, digits: Digits): string | undefined {
  let result = ''
  let copied = 0
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === 0x22) {
      if (digits === 'as-written' && isDigit(text.charCodeAt(at + 1))) {
        numericName.lastIndex = at
        if (numericName.test(text)) {
          result += text.slice(copied, at + 1) + mark
          copied = at + 1
        }
      }
      at = endOfString(text, at)
    } else if (code === 0x2d || isDigit(code)) {
      numberValue.lastIndex = at
      if (!numberValue.test(text)) return undefined
      const end = numberValue.lastIndex
      const written = text.slice(at, end)
      if (kept[digits].test(written)) {
        result += `${text.slice(copied, at)}"${mark}${written}"`
        copied = end
      }
      at = end - 1
    }
  }
  return copied === 0 ? undefined : result + text.slice(copied)
}

function unmarkNames(object: JsonObject): void {
  const names = Object.keys(object)
  if (!names.some((name) => name.startsWith(mark))) return
  const order = names.map((name) => {
    if (!name.startsWith(mark)) return name
    const written = name.slice(mark.length)
    object[written] = object[name] as Json
    delete object[name]
    return written
  })
  writtenOrder.set(object, [...new Set(order)])
}

/** With a list in place of recursion, since the server chooses the depth. */
function unmarked(root: Json): Json {
  const top = { root }
  const open: JsonObject[] = [top]
  let hasLong = false
  const visit = (parent: JsonObject, key: string | number): void => {
    const value = parent[key]
    if (typeof value === 'object' && value !== null) open.push(value as JsonObject)
    else if (typeof value === 'string' && value.startsWith(mark)) {
      parent[key] = new LongNumber(value.slice(mark.length))
      hasLong = true
    }
  }
  for (let parent = open.pop(); parent; parent = open.pop()) {
    if (Array.isArray(parent)) for (let index = 0; index < parent.length; index++) visit(parent, index)
    else {
      unmarkNames(parent)
      for (const key in parent) visit(parent, key)
    }
  }
  if (hasLong) withLongNumbers.add(top.root as object)
  return top.root
}

/** Undefined if the text is not JSON. */
export function readJson(text: string, digits: Digits = 'long'): Json | undefined {
  const changed = marked(text, digits)
  const root = tryParseJson(changed ?? text)
  return changed === undefined || root === undefined ? root : unmarked(root)
}

export function memberNamesOf(object: JsonObject): readonly string[] {
  return writtenOrder.get(object) ?? Object.keys(object)
}

/** Of a whole value that `readJson` gave. */
export function hasLongNumbers(root: Json): boolean {
  return withLongNumbers.has(root as object)
}
