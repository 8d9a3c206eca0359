// Tells from the names of middleware, decorators and dependencies that a route needs a login.
import { type Argument, type Expr, lastName } from './syntax/tree.ts'

/** These only list the guards. */
const holders = /^(UseGuards|Depends|Security|Annotated|permission_classes|authentication_classes|auth)$/
const hooks = /^(onRequest|preHandler|preValidation|preParsing)$/
const guarding =
  /auth(?!or(?!i[sz]))|jwt|bearer|protect|secured|RolesAllowed|SecurityRequirement|api_?key|login_?required|logged_?in|current_?(active_?|super)?user|(verify|check|validate)_?token|token_?required|require[sd]?_?(user|login|admin|role|token)|is_?admin/i
const harmless =
  /optional|public|guest|RedirectIf|csrf|forgery|limit|throttl|schema|validat(ion|or)|controller|service|route[rs]|Form$|OrReadOnly|Authorize$(?<!PreAuthorize)/i

function dotted(expr: Expr): string {
  if (expr.kind === 'member') return `${dotted(expr.object)}.${expr.name}`.replace(/^(this|self)?\./, '')
  return expr.kind === 'call' ? dotted(expr.callee) : lastName(expr)
}

function namesIn(expr: Expr | undefined): string[] {
  if (expr?.kind === 'list') return expr.items.flatMap(({ value }) => namesIn(value))
  if (expr?.kind === 'index') return expr.keys.flatMap(namesIn)
  if (expr?.kind === 'record')
    return expr.entries.flatMap(({ key, value }) =>
      key?.kind === 'literal' && hooks.test(String(key.value)) ? namesIn(value) : [],
    )
  if (expr?.kind !== 'call') return expr ? [dotted(expr)] : []
  const [first] = expr.args
  const inner = holders.test(lastName(expr)) ? expr.args.flatMap(({ value }) => namesIn(value)) : []
  const strategy =
    first?.value.kind === 'literal' && /^[\w-]+$/.test(String(first.value.value))
      ? `(${first.value.value})`
      : ''
  return [...inner, dotted(expr) + strategy]
}

export const isGuard = (name: string): boolean => guarding.test(name) && !harmless.test(name)

/** The name of the first that checks a login. */
export function guardIn(exprs: readonly (Expr | Argument | undefined)[]): string | undefined {
  return exprs.flatMap((each) => namesIn(each && 'kind' in each ? each : each?.value)).find(isGuard)
}

/** The same for what is wrapped around a handler, as in `requireAuth(list)`. */
export function guardAround(expr: Expr | undefined): string | undefined {
  if (expr?.kind !== 'call' || expr.args.length === 0) return undefined
  return [dotted(expr)].find(isGuard) ?? expr.args.map(({ value }) => guardAround(value)).find(Boolean)
}
