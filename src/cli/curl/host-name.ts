import { existsSync, fstatSync } from 'node:fs'
import { OnwireError } from '../../core/errors.ts'
import { parseArguments } from '../flags/arguments.ts'
import { sendCommand } from '../flags/commands.ts'

/** Whether `curl` or `mcp` is the target: there is no URL, and there is a request to send to a host of that name. */
export function namesHost(argv: readonly string[]): boolean {
  try {
    const { operands, flags } = parseArguments(sendCommand, argv)
    const file = flags.text('file')
    if (operands.length > 1 || flags.has('help') || flags.has('version')) return false
    if (file !== undefined) return file === '-' || existsSync(file) || /^[^:]*\.(http|rest|req)$/i.test(file)
    if (['method', 'data', 'dump-tls'].some((name) => flags.has(name))) return true
    const isCurls = argv[0] === 'curl' && (flags.has('config') || flags.has('silent'))
    return !isCurls && !fstatSync(0).isCharacterDevice()
  } catch (error) {
    if (error instanceof OnwireError) return false
    throw error
  }
}
