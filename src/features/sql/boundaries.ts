// Which semicolon ends a statement. One inside the body of a trigger, a routine, a rule or a block does not.

/** Reads one statement. Words come in upper case, and anything in quotes as a single `'`. */
export interface Boundary {
  /** True for the semicolon that ends it. */
  ends(token: string): boolean
}

/** In PostgreSQL and SQLite, bodies do not nest, and END is the first word of what would be the next statement. */
export class FlatBoundary implements Boundary {
  #head = ''
  #previous = ''
  #brackets = 0
  #inBody = false
  readonly #isSqlite: boolean

  constructor(isSqlite: boolean) {
    this.#isSqlite = isSqlite
  }

  ends(token: string): boolean {
    const previous = this.#previous
    this.#previous = token
    if (this.#head.length < 60) this.#head += `${token} `
    if (token === '(') this.#brackets++
    else if (token === ')') this.#brackets--
    else if (token === 'END' && (previous === ';' || (previous === 'ATOMIC' && !this.#isSqlite)))
      this.#inBody = false
    else if (this.#isSqlite)
      this.#inBody ||=
        token === 'TRIGGER' && /^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP\w* )?TRIGGER $/.test(this.#head)
    else
      this.#inBody ||=
        previous === 'BEGIN' &&
        token === 'ATOMIC' &&
        /^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE) /.test(this.#head)
    // The actions of a rule stand in brackets.
    return token === ';' && !this.#inBody && (this.#brackets <= 0 || this.#isSqlite)
  }
}

/**
 * start: a statement begins here. creation: what CREATE makes is not yet known. heading: before the word in `#awaited`.
 * lead: options that a statement follows. condition: before THEN or DO. simple: before a semicolon.
 */
type State = 'start' | 'creation' | 'heading' | 'lead' | 'condition' | 'simple'

const headingEnds: Record<string, string> = { TRIGGER: 'ROW', EVENT: 'DO', PROCEDURE: ')', FUNCTION: ')' }
const compound = /^(BEGIN|IF|CASE|LOOP|WHILE|REPEAT|FOR)$/
const simple =
  /^(SELECT|INSERT|UPDATE|DELETE|REPLACE|SET|CALL|RETURN|DO|SIGNAL|RESIGNAL|WITH|CREATE|ALTER|DROP|TRUNCATE|SHOW)$/

/** MySQL's blocks nest, and their words also name columns and functions. They count only where a statement starts. */
export class NestedBoundary implements Boundary {
  #state: State = 'start'
  #awaited = ''
  #previous = ''
  #count = 0
  /** Where the latest inner statement started. */
  #startedAt = 0
  #blocks = 0
  #brackets = 0
  /** The CASE expressions that are open in a condition. */
  #cases = 0

  ends(token: string): boolean {
    this.#count++
    if (token === '(') this.#brackets++
    else if (token === ')') this.#brackets--
    if (token === ';') [this.#state, this.#brackets] = ['start', 0]
    else if (this.#state === 'start') this.#state = this.#start(token)
    else if (this.#brackets <= 0 && !/^[.@]$/.test(this.#previous)) this.#state = this.#next(token)
    this.#previous = token
    return token === ';' && this.#blocks <= 0
  }

  #start(token: string): State {
    this.#startedAt = this.#count
    // Alone, BEGIN starts a transaction.
    if (token === 'BEGIN' && this.#count === 1) return 'simple'
    if (compound.test(token)) this.#blocks++
    if (token === 'END') this.#blocks--
    if (/^(BEGIN|NOT|ATOMIC|LOOP|REPEAT|ELSE)$/.test(token)) return 'start'
    if (/^(IF|ELSEIF|CASE|WHEN|WHILE|FOR|UNTIL)$/.test(token)) return 'condition'
    return /^(CREATE|ALTER)$/.test(token) ? 'creation' : 'simple'
  }

  #next(token: string): State {
    const previous = this.#previous
    switch (this.#state) {
      case 'creation':
        if (/^[=.]$/.test(previous)) return 'creation'
        this.#awaited = headingEnds[token] ?? ''
        return this.#awaited
          ? 'heading'
          : /^(TABLE|VIEW|INDEX|USER|ROLE|DATABASE|SCHEMA|SEQUENCE)$/.test(token)
            ? 'simple'
            : 'creation'
      case 'heading':
        return token === this.#awaited && (token !== 'ROW' || previous === 'EACH') ? 'lead' : 'heading'
      case 'lead': {
        const isName = /^(CHARACTER|RETURNS|FOLLOWS|PRECEDES)$/.test(previous)
        return !isName && (compound.test(token) || simple.test(token)) ? this.#start(token) : 'lead'
      }
      case 'condition':
        if (token === 'CASE') this.#cases++
        else if (token === 'END' && this.#cases > 0) this.#cases--
        else if (token === 'REPEAT' && previous === 'END') return this.#start('END')
        return this.#cases === 0 && /^(THEN|DO)$/.test(token) ? 'start' : 'condition'
      default: {
        const offset = this.#count - this.#startedAt
        if (offset === 1 && token === ':') return 'start'
        if (this.#count === 2 && previous === 'BEGIN' && token === 'NOT') return this.#start(previous)
        return offset === 3 && previous === 'HANDLER' && token === 'FOR' ? 'lead' : 'simple'
      }
    }
  }
}
