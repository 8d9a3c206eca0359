// The port on which the code listens.
import type { Call } from './router.ts'
import { External, fieldOf, Scope, type Value } from './values.ts'

function portIn(value: Value): number | undefined {
  if (value instanceof Scope) return portIn(fieldOf(value, 'port'))
  // Such as `Number(process.env.PORT ?? '4000')`.
  if (value instanceof External)
    return /^(Number|parseInt|int)$/.test(value.name) ? portIn(value.call?.args[0]) : undefined
  const digits =
    typeof value === 'string' || typeof value === 'number'
      ? /(?:^|:)(\d{2,5})$/.exec(String(value))?.[1]
      : undefined
  return Number(digits) <= 65535 ? Number(digits) : undefined
}

/** Undefined unless the call starts a server, at a port that is known. */
export function portOf({ name, args, named }: Call): number | undefined {
  if (name === 'set') return args[0] === 'port' ? portIn(args[1]) : undefined
  if (!/^(listen|run|Run|Start|ListenAndServe|Server)$/.test(name)) return undefined
  return portIn(named.get('port') ?? named.get('Addr') ?? args[0])
}
