// A send to a platform, whose streams can tell of a failure after a status of 200 or 101.
import { OnwireError } from '../../core/errors.ts'
import { both, type Listener, type Note, type ResponseHead } from '../../core/events.ts'
import { type Json, tryParseJson } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { appendHeader, headerLine, removeHeaders, requestLine } from '../../wire/message/edit.ts'
import type { Request } from '../../wire/message/request.ts'
import { BodyCollector } from './body-collector.ts'
import type { Job } from './job.ts'
import type { Platform, StreamJudge } from './platform.ts'

type Send = (job: Job) => Promise<ResponseHead[]>

/** Those that are about one request's body or connection, and not about who is asking. */
const particular = /^(content-|transfer-encoding$|connection$|upgrade$|expect$|accept-encoding$)/

/** A request of onwire's own, made as `like` was. No report sees it. Undefined unless it is answered with JSON. */
async function ask(
  job: Job,
  like: Request,
  method: string,
  target: string,
  send: Send,
): Promise<Json | undefined> {
  const bare = removeHeaders({ ...like, line: requestLine(method, target), body: [] }, (name) =>
    particular.test(name),
  )
  const collector = new BodyCollector(limits.settingsFileBytes)
  try {
    const [head] = await send({
      ...job,
      settings: { ...job.settings, maxBytes: limits.settingsFileBytes },
      requests: [method === 'POST' ? appendHeader(bare, headerLine('Content-Length', '0')) : bare],
      listener: collector.listener,
      rawStream: undefined,
      websocket: undefined,
    })
    return head?.status === 200 ? tryParseJson(collector.body.bytes.toString()) : undefined
  } catch (error) {
    if (error instanceof OnwireError && error.code !== 'interrupted') return undefined
    throw error
  }
}

interface Judged {
  judge: StreamJudge
  isWhole: boolean
  /** Whether onwire was the first to close a WebSocket. */
  wasLeft?: boolean
}

export async function sendToPlatform(given: Job, platform: Platform, send: Send): Promise<ResponseHead[]> {
  const job = { ...given, ...(await given.adapt?.(given)) }
  const over = new AbortController()
  const end = (): void => over.abort()
  const heads: ResponseHead[] = []
  const judged: Judged[] = []
  let current: Judged | undefined
  let writer: BodyWriter | undefined

  function begin(head: ResponseHead, note: (note: Note) => void): void {
    const request = job.requests[heads.push(head) - 1]
    if (!request || (head.status !== 200 && head.status !== 101)) return
    const judge = platform.judge({
      request,
      head,
      note,
      ask(method, target) {
        note({ level: 'detail', code: 'side-request', message: `also asking ${method} ${target}` })
        return ask({ ...job, signal: over.signal }, request, method, target, send)
      },
    })
    if (!judge) return
    current = { judge, isWhole: false }
    judged.push(current)
    if (!judge.inMessages) writer = decodedWriter(head.headers, { write: judge.write, end: () => {} })
  }

  const listener: Listener = (event) => {
    // That is how a command that has finished always ends.
    if (event.type === 'note' && event.note.code === 'websocket-closed' && current?.judge.isFinished?.())
      return undefined
    const shown = job.listener(event)
    if (event.type === 'body') return both(shown, writer?.write(event.bytes))
    if (event.type === 'head' && !event.superseded) {
      const { time, exchange } = event
      begin(event.head, (note) => void job.listener({ type: 'note', note, time, exchange }))
    }
    if (!current) return shown
    if (event.type === 'message' && event.direction === 'received' && current.judge.inMessages)
      current.judge.write(event.bytes)
    if (event.type === 'frame' && event.frame.kind === 'CLOSE')
      current.wasLeft ??= event.frame.direction === 'sent'
    if (event.type !== 'end') return shown
    current.isWhole = !event.error && !event.truncated
    const ended = writer?.end(current.isWhole)
    current = undefined
    writer = undefined
    return both(shown, ended)
  }

  job.signal?.addEventListener('abort', end)
  try {
    const failure = await send({ ...job, listener }).then(
      () => undefined,
      (error: unknown) => error,
    )
    if (failure !== undefined && !(failure instanceof OnwireError)) throw failure
    // What the stream told of is the cause, if the connection then broke too.
    for (const { judge, isWhole, wasLeft = false } of judged) {
      const told = await judge.verdict(isWhole, wasLeft)
      if (told) throw told
    }
    const isLost = failure?.code === 'connection-reset' || failure?.code === 'body-cut-short'
    if (failure && !(isLost && judged.at(-1)?.judge.isFinished?.())) throw failure
    return heads
  } finally {
    job.signal?.removeEventListener('abort', end)
    end()
  }
}
