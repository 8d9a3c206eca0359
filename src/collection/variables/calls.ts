// Evaluates {{$name …}}: commands, logins, the process's environment and generated values.

import { untilAborted } from '../../core/abort.ts'
import { advice, type Hint, joined, pass, setting } from '../../core/advice.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Eventual } from '../../core/eventual.ts'
import type { SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { callOf } from '../syntax/template.ts'
import { generator, isDynamic, isFaked, lookupVariables, missingFrom } from './dynamic.ts'
import type { EnvironmentValue } from './environment-file.ts'
import { join, type Piece } from './escaping.ts'
import type { Resolution, VariableScope } from './scope.ts'
import { authConfiguration, loginOf } from './security-auth.ts'

/** What a call needs of the expansion that it stands in, whose limits and cycle check it shares. */
export interface Lookups {
  readonly scope: VariableScope
  pieces(written: SourceText): Eventual<Piece[]>
  find(name: string, place: Location, hasDefault?: boolean): Eventual<Resolution>
  /** Runs no request and asks no resolver. */
  defined(name: string, place: Location): Eventual<Piece[] | undefined>
  /** Expands `value` as the definition of `name`. */
  inside(name: string, value: SourceText, place: Location): Eventual<Piece[]>
  fromEnvironment(name: string, value: EnvironmentValue, place: Location): Eventual<Piece[]>
  /** Text that is not expanded. It is a secret if its name says so. */
  literal(name: string, text: string): Piece[]
  names(): Iterable<string>
}

/** `{{$name(a, "b, c")}}`, for a caller's resolvers. Arguments are told apart before they are expanded. */
async function resolveCall(
  expansion: Lookups,
  name: string,
  rest: string,
  place: Location,
): Promise<Piece[] | undefined> {
  const { resolvers = [], signal, onSecret } = expansion.scope
  const list = rest.trim().replace(/^\((.*)\)$/s, '$1')
  const args: string[] = []
  for (const [word] of list.matchAll(/"[^"]*"|'[^']*'|[^,\s][^,]*/g)) {
    const text = word.trim().replace(/^(["'])(.*)\1$/s, '$2')
    args.push(join(await expansion.pieces({ text, place }), 'text'))
  }
  for (const resolver of resolvers) {
    const text = await untilAborted(resolver(name, args), signal, `resolving ${name}`)
    if (text === undefined) continue
    onSecret(text)
    return [{ text, data: true }]
  }
  return undefined
}

export async function evaluateCall(
  expansion: Lookups,
  expression: string,
  place: Location,
): Promise<Resolution> {
  const { name, rest: written } = callOf(expression)
  const scope = expansion.scope
  // `$env(NAME)` is written as a call to a resolver, so the caller's are asked before onwire's own.
  const isBuiltIn = isDynamic(name) || lookupVariables.includes(name)
  const isCall = isBuiltIn && !/^\$exec$|\./.test(name) && /^\(.*\)$/s.test(written)
  const given = isCall ? await resolveCall(expansion, name, written, place) : undefined
  if (given) return given
  const rest = isCall ? written.slice(1, -1).trim() : written
  if (name === '$exec' && !scope.allowExec) {
    throw syntaxError(
      '{{$exec}} runs a command, which is not allowed by default',
      place,
      advice`if you trust this file, ${pass('allow-exec')}`,
    )
  }
  const pieces = await expansion.pieces({ text: rest, place })
  switch (name) {
    case '$exec': {
      const command = trustedText(
        pieces,
        'a command',
        place,
        'write it as "$ONWIRE_VAR_name", which the command finds in its environment',
      )
      const { runCommand } = await import('./exec.ts')
      const folder = scope.collections[0]?.folder
      const env = await commandEnvironment(expansion, command, place)
      const text = await untilAborted(
        runCommand(command, { folder, env, place }),
        scope.signal,
        'running a command',
      )
      scope.onSecret(text)
      return [{ text, data: true, secret: true }]
    }
    case '$totp': {
      const given = join(pieces, 'text')
      const seed = join((await expansion.defined(given, place)) ?? pieces, 'text')
      const { totp } = await import('./totp.ts')
      const text = totp(seed, Date.now(), place)
      scope.onSecret(seed)
      return [{ text }]
    }
    case '$auth.token':
    case '$auth.idToken': {
      const configuration = authConfiguration(join(pieces, 'text'), scope.environment, place)
      const login = await loginOf(configuration, name === '$auth.token' ? 'access' : 'id', async (value) =>
        join(await expansion.inside(expression, value, place), 'text'),
      )
      const text = typeof login === 'string' ? login : await scope.token?.(login.auth, login.kind)
      if (text === undefined) throw syntaxError(`{{${name}}} is known only in a run`, place, 'use onwire run')
      scope.onSecret(text)
      return [{ text, data: true, carried: true }]
    }
    case '$env':
    case '$processEnv':
    case '$dotenv':
    case '$shared':
      return external(expansion, name, trustedText(pieces, `the name after ${name}`, place), place)
    default: {
      const resolved = isDynamic(name) ? undefined : await resolveCall(expansion, name, rest, place)
      if (resolved) return resolved
      // A date's format is copied into the result, so data in it stays data.
      const text = generator(name, join(pieces, 'text'), place)(new Date())
      return [
        isFaked(name) ? { text, data: true, carried: true } : { text, data: pieces.some(({ data }) => data) },
      ]
    }
  }
}

async function external(
  expansion: Lookups,
  source: string,
  written: string,
  place: Location,
): Promise<Resolution> {
  const { environment, processEnv } = expansion.scope
  let name = written
  if (written.startsWith('%')) {
    // As in REST Client, %NAME is the name that the variable NAME holds, or else NAME itself.
    const held = await expansion.defined(written.slice(1), place)
    name = held ? trustedText(held, `the name after ${source}`, place) : written.slice(1)
  }
  if (source === '$dotenv' || source === '$shared') {
    const values = source === '$dotenv' ? environment.dotenv : environment.shared
    const value = values.get(name)
    if (!value) return missingFrom(source, name, values.keys(), place)
    return expansion.fromEnvironment(`${source} ${name}`, value, place)
  }
  const text = Object.hasOwn(processEnv, name) ? processEnv[name] : undefined
  if (text === undefined) return missingFrom(source, name, Object.keys(processEnv), place)
  return expansion.literal(name, text)
}

/** Data goes to a command in its environment, where the shell does not read it as code. */
async function commandEnvironment(
  expansion: Lookups,
  command: string,
  place: Location,
): Promise<VariableScope['processEnv']> {
  const { globals, parameters = new Map<string, Piece[]>(), locals, processEnv } = expansion.scope
  const { exportedVariables, namesIn } = await import('./exec.ts')
  const wanted = new Map<string, string>()
  const names = [...expansion.names(), ...(expansion.scope.supplied?.() ?? [])]
  for (const { key, name, hasDefault } of namesIn(command, names)) {
    const found = await expansion.find(name, place, hasDefault)
    if (!(found instanceof OnwireError)) wanted.set(key, join(found, 'text'))
    else if (!hasDefault && !(key in processEnv)) throw found
  }
  const given = [...parameters].map(([name, pieces]) => [name, join(pieces, 'text')] as const)
  return { ...processEnv, ...exportedVariables(new Map([...globals, ...given, ...locals]), wanted, place) }
}

/** Text that chooses what is run or read on this machine, which a server must have no say in. */
function trustedText(
  pieces: Piece[],
  what: string,
  place: Location,
  hint: Hint = joined(' or ', 'use a value from the file, an environment', setting('var')),
): string {
  const data = pieces.find((piece) => piece.data)
  if (!data) return join(pieces, 'text')
  throw new OnwireError(
    'bad-input',
    `${data.from?.source ?? 'the value'} is data, and cannot be in ${what}`,
    {
      place,
      evidence: ['Data is what comes from a response, a data row, a prompt, a script or a command.'],
      hint,
    },
  )
}
