// The one small tree that JavaScript, Python, Go and Java are reduced to. It keeps only what routes need.
import type { SyntaxNode } from '@lezer/common'

export interface Argument {
  value: Expr
  name?: string
  isSpread?: boolean
}

/** A parameter, or a field of a class. A type is an expression too: `index` stands for a generic one. */
export interface Slot {
  name: string
  pattern?: Expr
  type?: Expr
  value?: Expr
  decorators?: Expr[]
  isRest?: boolean
  isStatic?: boolean
  /** A Go struct tag. */
  tag?: string
}

export interface FunctionNode {
  kind: 'function'
  name: string
  params: Slot[]
  body: Expr[]
  decorators: Expr[]
  /** Of a Go method. */
  receiver?: Slot
  from: number
  to: number
}

export interface ClassNode {
  kind: 'class'
  name: string
  bases: Expr[]
  fields: Slot[]
  methods: FunctionNode[]
  decorators: Expr[]
  isEnum?: boolean
  isAbstract?: boolean
}

export type Expr =
  | FunctionNode
  | ClassNode
  | { kind: 'literal'; value: string | number | boolean | null | undefined }
  | { kind: 'name'; name: string }
  | { kind: 'member'; object: Expr; name: string; at: number }
  | { kind: 'index'; object: Expr; keys: Expr[] }
  | { kind: 'call'; callee: Expr; args: Argument[]; at: number }
  | { kind: 'operator'; operator: string; operands: Expr[] }
  | { kind: 'list'; items: Argument[] }
  | { kind: 'record'; type?: Expr; entries: { key?: Expr; value: Expr; isSpread?: boolean }[] }
  /** Some value of this type. */
  | { kind: 'typed'; type: Expr }
  | { kind: 'import'; path: string }
  | { kind: 'import-all'; from: Expr }
  /** A lazy one is worked out on first use, so that neither order nor circular imports matter. */
  | { kind: 'assign'; target: Expr; value: Expr; declares?: boolean; isLazy?: boolean }
  | { kind: 'return'; value: Expr }
  | { kind: 'if'; test: Expr; yes: Expr; no: Expr }
  | { kind: 'loop'; key?: Expr; item?: Expr; over: Expr; body: Expr; collects?: boolean }
  | { kind: 'block'; body: Expr[]; isScope?: boolean }

export const unknown: Expr = { kind: 'literal', value: undefined }
export const literal = (value: string | number | boolean | null): Expr => ({ kind: 'literal', value })
export const named = (name: string): Expr => ({ kind: 'name', name })
export const block = (body: Expr[], isScope = false): Expr => ({ kind: 'block', body, isScope })
export const listOf = (items: Expr[]): Expr => ({ kind: 'list', items: items.map((value) => ({ value })) })
export const member = (object: Expr, name: string, at = 0): Expr => ({ kind: 'member', object, name, at })
export const operation = (operator: string, operands: Expr[]): Expr => ({
  kind: 'operator',
  operator,
  operands,
})

export function declare(name: string, value: Expr, isLazy = false): Expr {
  return { kind: 'assign', target: named(name), value, declares: true, isLazy }
}

/** A call is placed at its method's name, which in a chain is not where the expression starts. */
export function callOf(callee: Expr, args: Argument[], from: number): Expr {
  return { kind: 'call', callee, args, at: (callee.kind === 'member' && callee.at) || from }
}

/** The last word of a name such as `a.b.C`, `C<T>` or `C(x)`. */
export function lastName(expr: Expr | undefined): string {
  if (expr?.kind === 'call') return lastName(expr.callee)
  if (expr?.kind === 'index') return lastName(expr.object)
  return expr?.kind === 'name' || expr?.kind === 'member' ? expr.name : ''
}

export type Node = SyntaxNode

export function childrenOf(node: Node | null | undefined): Node[] {
  const children: Node[] = []
  for (let child = node?.firstChild; child; child = child.nextSibling)
    if (!child.name.endsWith('Comment')) children.push(child)
  return children
}

/** Without keywords and punctuation, whose names are not capitalised. */
export function partsOf(node: Node | null | undefined): Node[] {
  return childrenOf(node).filter(({ name }) => /^([A-Z⚠]|(this|super|null)$)/.test(name))
}

/** What stands between the commas of a list, without its brackets. */
export function commaSeparated(nodes: readonly Node[]): Node[][] {
  const groups: Node[][] = [[]]
  for (const node of nodes) {
    if (node.name === ',') groups.push([])
    else if (!/^[(){}[\];]$/.test(node.name)) groups.at(-1)?.push(node)
  }
  return groups.filter((group) => group.length > 0)
}

export function unescaped(text: string): string {
  return text.replace(/\\(["'`\\/])/g, '$1')
}

/** What each language's reader starts from. */
export abstract class Reader {
  readonly source: string

  constructor(source: string) {
    this.source = source
  }

  text(node: Node | null | undefined): string {
    return node ? this.source.slice(node.from, node.to) : ''
  }

  all(nodes: readonly Node[]): Expr[] {
    return nodes.map((node) => this.read(node))
  }

  /** The text from `from` to `to`, with an expression in each hole. */
  interpolated(from: number, to: number, holes: readonly Node[], plain: (text: string) => string): Expr {
    const operands: Expr[] = []
    let at = from
    for (const hole of holes) {
      const inner = partsOf(hole).find(({ name }) => !name.startsWith('Interpolation'))
      operands.push(literal(plain(this.source.slice(at, hole.from))), this.read(inner))
      at = hole.to
    }
    return operation('+', [...operands, literal(plain(this.source.slice(at, to)))])
  }

  /** A switch, whose labels and statements are siblings, as one `if` for each case. */
  cases(subject: Expr, nodes: readonly Node[], label: RegExp): Expr {
    const cases: Expr[] = []
    let body: Expr[] = []
    for (const node of nodes) {
      if (!label.test(node.name)) {
        body.push(this.read(node))
        continue
      }
      body = []
      const values = this.all(partsOf(node))
      for (const value of values.length > 0 ? values : [unknown])
        cases.push({
          kind: 'if',
          test: operation('==', [subject, value]),
          yes: block(body, true),
          no: unknown,
        })
    }
    return block(cases)
  }

  abstract read(node: Node | null | undefined): Expr
}
