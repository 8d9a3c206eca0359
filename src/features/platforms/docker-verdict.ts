// What `docker` takes for a failure, although the daemon answered 200 or 101.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Answer, RemoteFailure, type StreamJudge } from '../../client/engine/platform.ts'
import { OnwireError, ownError } from '../../core/errors.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { exactWriter } from '../../wire/codec/content/body-writer.ts'
import { cutShort } from '../../wire/codec/errors.ts'
import { dockerStream, mayBeFramed } from './docker-stream.ts'
import { recordJudge } from './json-lines.ts'
import { jsonSentBy, member, pathOf, queryOf } from './targets.ts'

/** The operations that answer with a stream of progress messages. */
export const reportsProgress: RegExp =
  /\/(build|images\/(create|load|pull)|plugins\/(pull|.+\/upgrade)|(images|plugins)\/.+\/push)$/

/** How long after its output a program's exit may come. */
const exitMs = 1000
const pollMs = 200

/** httputils.BoolValue in moby. */
export function isOn(query: URLSearchParams, name: string): boolean {
  return !/^(|0|no|false|none)$/i.test(query.get(name)?.trim() ?? '')
}

/** Of a progress message, or of the answer to a wait. */
export function errorTextIn(record: JsonObject): string | undefined {
  const [detail, error] = [member(record, 'errordetail'), member(record, 'error')]
  const text = [member(detail, 'message'), member(error, 'message'), error].find(
    (each) => typeof each === 'string' && each !== '',
  )
  return (text as string | undefined) ?? (member(detail, 'code') ? JSON.stringify(detail) : undefined)
}

function errorIn(record: JsonObject): OnwireError | undefined {
  const text = errorTextIn(record)
  return text === undefined
    ? undefined
    : new OnwireError('http-error', `the Docker daemon reported an error: ${text.trim()}`)
}

type ExitCode = () => Promise<Json | undefined>

/** Only a terminal has keys to detach with. Any other exec that outlives its stream has lost it. */
function exitOfExec({ ask, request }: Answer, exec: string): ExitCode {
  return async () => {
    for (let waitedMs = 0; ; waitedMs += pollMs) {
      const state = await ask('GET', `${exec}/json`)
      if (member(state, 'running') !== true) return member(state, 'exitcode')
      if (waitedMs >= exitMs) return member(jsonSentBy(request), 'tty') === true ? 0 : undefined
      await sleep(pollMs)
    }
  }
}

/**
 * The wait starts with the stream, because a container that removes itself cannot be asked afterwards.
 * If it goes on running, the client has only detached.
 */
function exitOfContainer({ ask }: Answer, container: string): ExitCode {
  const waited = ask('POST', `${container}/wait`).then((result) => member(result, 'statuscode'))
  waited.catch(() => {})
  return async () => {
    const state = member(await ask('GET', `${container}/json`), 'state')
    const isRunning = member(state, 'running')
    const code = isRunning === false ? member(state, 'exitcode') : undefined
    return (
      code ??
      (await Promise.race([waited, sleep(exitMs, undefined, { ref: false })])) ??
      (isRunning ? 0 : undefined)
    )
  }
}

/** The stream does not hold the exit code. `docker exec` and `docker attach` ask for it too. */
function exitCodeOf(answer: Answer): ExitCode | undefined {
  const { method, target } = answer.request.line
  const [path = ''] = target.split('?')
  const [, exec, container] =
    /^(?:(.*\/exec\/[^/]+)\/start|(.*\/containers\/[^/]+)\/attach)$/.exec(path) ?? []
  if (method !== 'POST') return undefined
  if (exec && member(jsonSentBy(answer.request), 'detach') !== true) return exitOfExec(answer, exec)
  return container && isOn(queryOf(target), 'stream') ? exitOfContainer(answer, container) : undefined
}

function outputJudge(answer: Answer): StreamJudge {
  const nowhere = exactWriter({ write: () => {} })
  const frames = dockerStream({ stdout: nowhere, stderr: nowhere, unframed: nowhere })
  const exitCode = exitCodeOf(answer)
  return {
    write: frames.write,
    async verdict(isWhole) {
      try {
        await frames.end(isWhole)
      } catch (error) {
        return ownError(error)
      }
      const code = isWhole && exitCode ? await exitCode() : 0
      if (typeof code === 'number') return code === 0 ? undefined : new RemoteFailure(code)
      return cutShort(
        "the stream ended, but the daemon did not give the command's exit code",
        'The command may have failed, or may still be running.',
      )
    },
  }
}

export function dockerJudge(answer: Answer): StreamJudge | undefined {
  const { method, target } = answer.request.line
  const path = pathOf(target)
  if (method === 'POST' && (reportsProgress.test(path) || /\/containers\/[^/]+\/wait$/.test(path)))
    return recordJudge(/"error/i, errorIn)
  return mayBeFramed(answer.head, target) ? outputJudge(answer) : undefined
}
