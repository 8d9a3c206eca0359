// Work that seldom has to wait. An async function costs about half a kilobyte and a turn of the queue
// for each call, and a request makes dozens. With these it makes a promise only where something waits.

/** A function that gives one may throw at once, or reject. */
export type Eventual<Value> = Value | Promise<Value>

export function andThen<Value, Next>(
  value: Eventual<Value>,
  next: (value: Value) => Eventual<Next>,
): Eventual<Next> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** Each item starts once the one before it has its result. */
export function mapInOrder<Item, Result>(
  items: readonly Item[],
  each: (item: Item) => Eventual<Result>,
  results: Result[] = [],
): Eventual<Result[]> {
  while (results.length < items.length) {
    const result = each(items[results.length] as Item)
    if (result instanceof Promise)
      return result.then((settled) => {
        results.push(settled)
        return mapInOrder(items, each, results)
      })
    results.push(result)
  }
  return results
}

/** `recover` gets what `work` throws or rejects with. */
export function recovering<Value>(
  work: () => Eventual<Value>,
  recover: (error: unknown) => Value,
): Eventual<Value> {
  try {
    const result = work()
    return result instanceof Promise ? result.catch(recover) : result
  } catch (error) {
    return recover(error)
  }
}
