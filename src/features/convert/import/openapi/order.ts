// Puts operations into files, in an order in which each finds what it needs.

import type { Operation } from './api.ts'
import { tagOf } from './names.ts'
import type { Resources } from './resources.ts'

export interface OperationFile {
  name: string
  operations: Operation[]
  isCleanUp?: boolean
}

const onOnePath = ['POST', 'PUT', 'GET', 'HEAD', 'PATCH']
const isLogout = ({ path }: Operation): boolean => /\/(log|sign)[_-]?(out|off)\/?$/i.test(path)

/** What is within a thing goes before that thing does. */
function innermostFirst(operations: readonly Operation[], resources: Resources): Operation[] {
  return operations
    .map((operation) => ({
      operation,
      needs: isLogout(operation) ? -1 : resources.neededBy(operation).size,
      length: operation.path.split('/').length,
    }))
    .sort((a, b) => b.needs - a.needs || b.length - a.length)
    .map(({ operation }) => operation)
}

/** The document's order, except that a thing is made before it is read. */
function makersFirst(operations: readonly Operation[], resources: Resources, login?: Operation): Operation[] {
  const places = new Map(operations.map(({ path }, index) => [path, index]))
  const rank = (each: Operation): number =>
    each === login ? -1 : (places.get(each.path) ?? 0) * 8 + (onOnePath.indexOf(each.method) & 7)
  const own = new Set(operations)
  const all = operations
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((each) => [...[...resources.neededBy(each)].reverse(), each])
  return [...new Set(all)].filter((each) => own.has(each))
}

export function inRunOrder(
  operations: readonly Operation[],
  resources: Resources,
  login: Operation | undefined,
): OperationFile[] {
  const tags = new Map<string, Operation[]>()
  /** For each operation that creates something, the files that use it. */
  const users = new Map<Operation | undefined, Set<string>>()
  for (const operation of operations) {
    const tag = tagOf(operation)
    if (!tags.has(tag)) tags.set(tag, [])
    tags.get(tag)?.push(operation)
    for (const creator of resources.neededBy(operation))
      users.set(creator, (users.get(creator) ?? new Set<string>()).add(tag))
  }
  const isEnding = (each: Operation): boolean => each.method === 'DELETE' || (!!login && isLogout(each))
  const endsOthers = (each: Operation): boolean =>
    isEnding(each) &&
    tags.size > 1 &&
    ((!!login && (isLogout(each) || each.path === login.path)) ||
      (users.get(resources.ownerOf(each))?.size ?? 0) > 1)
  const files: OperationFile[] = [...tags].map(([name, all]) => ({
    name,
    operations: [
      ...makersFirst(
        all.filter((each) => !isEnding(each)),
        resources,
        login,
      ),
      ...innermostFirst(
        all.filter((each) => isEnding(each) && !endsOthers(each)),
        resources,
      ),
    ],
  }))
  // A folder runs in the order of its names.
  const last = [...tags.keys(), 'zz'].sort().at(-1)
  const name = last === 'zz' ? 'zz-cleanup' : `${last}_cleanup`
  files.push({ name, operations: innermostFirst(operations.filter(endsOthers), resources), isCleanUp: true })
  return files.filter((file) => file.operations.length > 0)
}
