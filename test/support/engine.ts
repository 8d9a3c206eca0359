// An engine in this process, with no front end around it.
import type { Test } from 'tap'
import { Engine, type EngineOptions } from '../../src/client/engine/engine.ts'
import type { Job } from '../../src/client/engine/job.ts'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { Recorder } from '../../src/client/engine/recorder.ts'
import { assign } from '../../src/client/settings/layers.ts'
import type { SettingKey, Settings } from '../../src/client/settings/table.ts'
import { fanOut } from '../../src/core/events.ts'
import { diskFiles } from '../../src/core/host.ts'
import { parseRaw } from '../../src/wire/message/parse.ts'

export function engineWith(t: Test, settings: Settings = {}, options: Partial<EngineOptions> = {}): Engine {
  const assignments = Object.entries(settings).map(([key, value]) => assign(key as SettingKey, value, key))
  const host = { files: diskFiles, env: {}, ask: async () => undefined, tell() {}, note() {} }
  const engine = new Engine({ host, redactor: new Redactor(true), layer: { assignments }, ...options })
  t.teardown(() => engine.close())
  return engine
}

/** `line` is a method and a path. */
export async function planFor(engine: Engine, url: string, line = 'GET /', body = '') {
  const length = body ? `Content-Length: ${body.length}\r\n` : ''
  const text = `${line} HTTP/1.1\r\nHost: ${new URL(url).host}\r\n${length}\r\n${body}`
  const request = { ...parseRaw(Buffer.from(text)), raw: false }
  return { ...(await engine.route({ target: url })), requests: [request] }
}

/** Gives a record of each exchange. */
export async function sendWith(
  engine: Engine,
  url: string,
  line?: string,
  body?: string,
  job: Partial<Job> = {},
) {
  const recorder = new Recorder(1024)
  const listener = fanOut([engine.redactor.listener, recorder.listener])
  await engine.send({ ...(await planFor(engine, url, line, body)), listener, ...job })
  return recorder.records
}
