// Finds one value in a large body without building the others, which is most of what parsing costs.

/** The text of the deepest value on the path, and how many of the path's segments lead to it. */
export interface Part {
  text: string
  depth: number
}

const mostDepth = 500
const scalar = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y
const escaped = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y

// Each of these gives the offset after what it reads, or -1 if that is not JSON.

function after(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at
  return pattern.test(text) ? pattern.lastIndex : -1
}

function afterSpace(text: string, start: number): number {
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code > 0x20 || (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09)) return at
  }
  return text.length
}

function afterString(text: string, start: number): number {
  for (let at = start + 1; at > 0 && at < text.length; ) {
    const code = text.charCodeAt(at)
    if (code === 0x22) return at + 1
    if (code < 0x20) return -1
    at = code === 0x5c ? after(escaped, text, at) : at + 1
  }
  return -1
}

/** It checks all of the text. Undefined if that is not JSON, or is nested too deeply for this. */
export function partAt(text: string, path: readonly (string | number)[]): Part | undefined {
  let found: Part | undefined
  let finds = 0

  function afterMembers(
    start: number,
    depth: number,
    isObject: boolean,
    wanted: string | number | undefined,
  ): number {
    const close = isObject ? 0x7d : 0x5d
    let at = afterSpace(text, start + 1)
    if (text.charCodeAt(at) === close) return at + 1
    for (let index = 0; depth < mostDepth; index++) {
      let isWanted = !isObject && index === wanted
      if (isObject) {
        const end = text.charCodeAt(at) === 0x22 ? afterString(text, at) : -1
        if (end < 0) return -1
        isWanted = wanted !== undefined && JSON.parse(text.slice(at, end)) === String(wanted)
        at = afterSpace(text, end)
        if (text.charCodeAt(at) !== 0x3a) return -1
        at = afterSpace(text, at + 1)
      }
      at = afterValue(at, depth + 1, isWanted)
      if (at < 0) return -1
      at = afterSpace(text, at)
      const next = text.charCodeAt(at)
      if (next !== 0x2c) return next === close ? at + 1 : -1
      at = afterSpace(text, at + 1)
    }
    return -1
  }

  function afterValue(at: number, depth: number, isOnPath: boolean): number {
    const code = text.charCodeAt(at)
    const before = finds
    const end =
      code === 0x22
        ? afterString(text, at)
        : code === 0x7b || code === 0x5b
          ? afterMembers(at, depth, code === 0x7b, isOnPath ? path[depth] : undefined)
          : after(scalar, text, at)
    // Of repeated names the last wins, as in JSON.parse.
    if (isOnPath && finds === before) {
      found = { text: text.slice(at, end), depth }
      finds++
    }
    return end
  }

  const end = afterValue(afterSpace(text, 0), 0, true)
  return end >= 0 && afterSpace(text, end) === text.length ? found : undefined
}
