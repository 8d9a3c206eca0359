/** Hints name the flags of `onwire run`. Here a key does the same, and a running workbench takes no flag. */
export function inKeys(hint: string): string {
  return hint
    .replace(/pass --fix-length, or /, '')
    .replace(/pass -e \S+/, 'c chooses it')
    .replace(/with --var \S+=VALUE/, 'with v')
    .replace(/pass --var \S+=VALUE/, 'set it with v')
}
