// Follows several JSON paths at once, so that values of the same item share a row.
import type { Json } from '../../collection/query/json-value.ts'
import {
  child,
  childrenOf,
  compileQuery,
  partsOf,
  type Segment,
  stepOf,
  wildcard,
} from '../../collection/query/select.ts'
import type { Location } from '../../core/errors.ts'

/** Undefined where an item lacks the member. */
export type Cell = Json | undefined
export type Row = Cell[]

/** A part of a path that can match many values. */
export interface Fork {
  source: string
  /** It uses the JSONPath library, whose time the body decides. */
  isQuery: boolean
  items(value: Json, hasLong: boolean): Json[]
}

export type Step = Segment | Fork

export const isFork = (step: Step | undefined): step is Fork => typeof step === 'object'

const everyChild: Fork = { source: '[*]', isQuery: false, items: childrenOf }

async function queryFork(source: string, place: Location): Promise<Fork> {
  const items = await compileQuery(`$${source}`, place)
  // A path that is not valid fails now, before anything is sent.
  items(null, false)
  return { source, isQuery: true, items }
}

/** As in `@expect`, `.length` after a filter counts its matches, unless they have a member of that name. */
function counting({ source, isQuery, items }: Fork): Fork {
  return {
    source: `${source}.length`,
    isQuery,
    items(value, hasLong) {
      const matches = items(value, hasLong)
      const own = matches.flatMap((match) => childrenNamed(match, 'length'))
      return own.length > 0 ? own : [matches.length]
    },
  }
}

function childrenNamed(value: Json, name: string): Json[] {
  const member = typeof value === 'object' && !Array.isArray(value) ? child(value, name) : undefined
  return member === undefined ? [] : [member]
}

export async function stepsOf(written: string, place: Location): Promise<Step[]> {
  const { path, sources = [path.slice(1)] } = partsOf(written)
  // A filter that mentions $ needs the whole body, and so takes all that comes before it.
  const rooted = sources.findLastIndex((source) => /^\[.*\$/s.test(source) && stepOf(source) === undefined)
  const pieces = rooted < 0 ? sources : [sources.slice(0, rooted + 1).join(''), ...sources.slice(rooted + 1)]
  const steps: Step[] = []
  let descent = ''
  for (const [index, piece] of pieces.entries()) {
    const source = descent + piece
    descent = source === '..' && index < pieces.length - 1 ? source : ''
    if (descent) continue
    const step = index === 0 && rooted >= 0 ? undefined : stepOf(source)
    const last = steps.at(-1)
    if (source === '.length' && index === pieces.length - 1 && isFork(last))
      steps.splice(-1, 1, counting(last))
    else steps.push(step === wildcard ? everyChild : (step ?? (await queryFork(source, place))))
  }
  return steps
}

/** The columns that are read from one value: those that end in it, and those that go on through a fork. */
export interface Level {
  leaves: { column: number; keys: Segment[] }[]
  branches: Map<string, { keys: Segment[]; fork: Fork; level: Level }>
}

export const emptyLevel = (): Level => ({ leaves: [], branches: new Map() })

export function addColumn(root: Level, column: number, steps: readonly Step[]): void {
  let level = root
  let keys: Segment[] = []
  for (const step of steps) {
    if (!isFork(step)) {
      keys.push(step)
      continue
    }
    const name = JSON.stringify([keys, step.source])
    const branch = level.branches.get(name) ?? { keys, fork: step, level: emptyLevel() }
    level.branches.set(name, branch)
    level = branch.level
    keys = []
  }
  level.leaves.push({ column, keys })
}

/**
 * Fills `rows` from the index `first`, and gives how many it used: at least one. A value from outside a fork
 * is repeated on each row of it. Forks that have nothing in common run side by side.
 */
export function fillRows(level: Level, value: Json, hasLong: boolean, rows: Row[], first: number): number {
  let end = first + 1
  for (const { keys, fork, level: inner } of level.branches.values()) {
    const parent = keys.reduce<Cell>(child, value)
    let next = first
    if (parent !== undefined)
      for (const item of fork.items(parent, hasLong)) next += fillRows(inner, item, hasLong, rows, next)
    end = Math.max(end, next)
  }
  while (rows.length < end) rows.push([])
  for (const { column, keys } of level.leaves) {
    const cell = keys.reduce<Cell>(child, value)
    for (let index = first; index < end; index++) (rows[index] as Row)[column] = cell
  }
  return end - first
}
