// A pod's exec and attach, and the errors inside a watch. On the WebSocket, a message starts with the number
// of its channel (k8s.io/apimachinery, pkg/util/remotecommand).
import {
  type Answer,
  type Frames,
  type RemoteCommand,
  RemoteFailure,
  type StreamJudge,
} from '../../client/engine/platform.ts'
import { OnwireError } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import { type Json, tryParseObject } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { cutShort } from '../../wire/codec/errors.ts'
import type { RawStream } from '../../wire/protocol/raw-stream.ts'
import type { Channel } from '../../wire/protocol/websocket.ts'
import { recordJudge } from './json-lines.ts'
import { member, pathOf, queryOf } from './targets.ts'

const channels = { stdin: 0, stdout: 1, stderr: 2, error: 3, resize: 4, close: 255 } as const
const command = /\/namespaces\/[^/]+\/pods\/[^/]+\/(exec|attach)$/

/** Convert_Slice_string_To_bool in apimachinery. */
export function isOn(target: string, name: string): boolean {
  return !/^(0|false)$/i.test(queryOf(target).get(name) ?? '0')
}

export function isWatch(target: string): boolean {
  return isOn(target, 'watch') || /\/(api\/[^/]+|apis\/[^/]+\/[^/]+)\/watch\//.test(pathOf(target))
}

const protocolOf = ({ headers }: ResponseHead): string => fieldValue(headers, 'sec-websocket-protocol') ?? ''

function hasChannels(head: ResponseHead, target: string): boolean {
  const isWebSocket = /^websocket$/i.test(fieldValue(head.headers, 'upgrade') ?? '')
  return head.status === 101 && isWebSocket && command.test(pathOf(target))
}

function unwrapped(message: Buffer, head: ResponseHead): [channel: number | undefined, bytes: Buffer] {
  return protocolOf(head).includes('base64')
    ? [Number(message.toString('latin1', 0, 1)), Buffer.from(message.toString('latin1', 1), 'base64')]
    : [message[0], message.subarray(1)]
}

export const podFrames: Frames = {
  inMessages: true,
  mayBeIn: hasChannels,
  split({ stdout, stderr, unframed }, head, target) {
    // A terminal has one output.
    const [main, errors] = isOn(target, 'tty') ? [unframed, unframed] : [stdout, stderr]
    return {
      write(message) {
        const [channel, bytes] = unwrapped(message, head)
        const writer = channel === channels.stdout ? main : channel === channels.stderr ? errors : undefined
        return bytes.length > 0 ? writer?.write(bytes) : undefined
      },
      async end(whole) {
        for (const writer of new Set([main, errors])) await writer.end(whole)
      },
    }
  },
}

function inputOf(channel: Channel): RawStream {
  let isOpen = true
  channel.closed.then(() => (isOpen = false))
  return {
    write: async (bytes) =>
      void (await channel.send(Buffer.concat([Buffer.of(channels.stdin), bytes]), true)),
    end() {
      if (protocolOf(channel.head).startsWith('v5.'))
        channel.send(Buffer.of(channels.close, channels.stdin), true)
      else {
        const message =
          'this cluster is too old to be told that stdin has ended, so the command may wait for more'
        channel.note({ level: 'warning', code: 'stdin-stays-open', message })
      }
    },
    fail: (error) => channel.fail(error),
    get open() {
      return isOpen && !channel.isClosing
    },
    closed: channel.closed,
  }
}

export function podCommand(target: string): RemoteCommand | undefined {
  if (!command.test(pathOf(target))) return undefined
  return {
    headers: { 'Sec-WebSocket-Protocol': 'v5.channel.k8s.io, v4.channel.k8s.io' },
    handler: (onInput, size) => (channel) => {
      if (size && isOn(target, 'tty')) {
        const window = JSON.stringify({ Width: size.columns, Height: size.rows })
        channel.send(Buffer.concat([Buffer.of(channels.resize), Buffer.from(window)]), true)
      }
      if (isOn(target, 'stdin')) onInput(inputOf(channel), channel.head)
    },
  }
}

function statusError(status: Json | undefined, fallback: string): OnwireError {
  const [message, code] = [member(status, 'message'), member(status, 'code')]
  const text = typeof message === 'string' ? message : fallback
  return new OnwireError('http-error', `the cluster reported an error: ${text}`, {
    hint: code === 410 ? 'list again, and watch from the resourceVersion of that list' : undefined,
  })
}

/** From version 4 the error channel always ends with a Status. Before that it has text, and only for a failure. */
function failureIn(text: string): OnwireError | undefined {
  const status = tryParseObject(text)
  if (status?.status === 'Success') return undefined
  const causes = member(status?.details, 'causes')
  const exit = Array.isArray(causes)
    ? causes.find((each) => member(each, 'reason') === 'ExitCode')
    : undefined
  const code = Number(member(exit, 'message'))
  return Number.isInteger(code) && code !== 0 ? new RemoteFailure(code) : statusError(status, text)
}

function commandJudge({ head, note }: Answer): StreamJudge {
  let text = ''
  return {
    inMessages: true,
    write(message) {
      const [channel, bytes] = unwrapped(message, head)
      if (channel === channels.error && text.length < limits.settingsFileBytes) text += bytes.toString()
    },
    isFinished: () => tryParseObject(text) !== undefined,
    async verdict(isWhole, wasLeft) {
      if (text !== '') return failureIn(text)
      if (!isWhole || !/^v[4-9]\./.test(protocolOf(head))) return undefined
      const message = "the stream ended before the command's exit status came"
      if (!wasLeft) return cutShort(message)
      note({ level: 'warning', code: 'exit-code-unknown', message })
      return undefined
    },
  }
}

export function kubeJudge(answer: Answer): StreamJudge | undefined {
  const { head, request } = answer
  if (hasChannels(head, request.line.target)) return commandJudge(answer)
  if (!isWatch(request.line.target)) return undefined
  return recordJudge(/"ERROR"/, ({ type, object }) =>
    type === 'ERROR' ? statusError(object, 'the watch failed') : undefined,
  )
}
