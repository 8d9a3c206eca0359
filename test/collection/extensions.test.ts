// Follows the architecture page's recipes: each addition is its own code and one row.
import t from 'tap'
import { callRequest, traceCall } from '../../src/client/engine/call.ts'
import { Engine } from '../../src/client/engine/engine.ts'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { assign } from '../../src/client/settings/layers.ts'
import { checkFile } from '../../src/collection/analysis/check.ts'
import { filterRequests } from '../../src/collection/filter.ts'
import { Runner } from '../../src/collection/runner/runner.ts'
import { StepRun } from '../../src/collection/runner/step-run.ts'
import { localRoute } from '../../src/collection/steps/local.ts'
import { SuiteLoader } from '../../src/collection/suite-loader.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { diskFiles } from '../../src/core/host.ts'
import { scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const host = { files: diskFiles, env: {}, note() {} }
const folder = scratch(t)

function load(text, { stepKinds = [], scriptDialects = [] } = {}) {
  const extensions = { stepKinds: new Map(stepKinds), scriptDialects: new Map(scriptDialects) }
  return new SuiteLoader({ envFiles: [] }, extensions).load(`${folder}/a.http`, text)
}

async function run(loaded, platforms = [], assignments = []) {
  const engine = new Engine({ host, redactor: new Redactor(true), platforms, layer: { assignments } })
  const { files } = await new Runner({ engine, overrides: new Map() }).run(filterRequests([loaded], {}))
  engine.close()
  return files[0].results.map(({ outcome, error }) => error?.message ?? outcome)
}

async function recordingServer(t) {
  const paths = []
  const { url } = await httpServer(t, (request, response) => {
    paths.push(request.url)
    response.end()
  })
  return { url, paths }
}

t.test('a kind of step is parsed, checked, run and closed, and is loaded only when it is used', async (t) => {
  const events = []
  const echo = {
    check({ url }) {
      if (url.text === 'nothing') throw new OnwireError('bad-input', 'nothing to echo')
    },
    driver: async ({ engine }) => ({
      async prepare(input) {
        const word = await input.expand(input.step.entry.url, 'text')
        const route = await localRoute(engine, [])
        const request = callRequest('ECHO', word, [], '')
        const call = { protocol: 'ECHO', url: word, request, settings: route.settings }
        const send = (listener, signal) =>
          traceCall({ ...call, listener, signal }, async () => JSON.stringify({ word })).then(() => [])
        return { plan: { ...route, requests: [request] }, notes: [], send }
      },
      close: async () => void events.push('closed'),
    }),
  }
  const stepKinds = [
    ['ECHO', async () => echo],
    ['UNUSED', async () => void events.push('loaded for nothing')],
  ]
  const text = '@w = hi\n# @expect body.word == hi\necho {{w}}\n###\n# @expect body.word == hi\nECHO ho\n'
  t.strictSame(await run(await load(text, { stepKinds })), ['passed', 'failed'])
  const problems = await checkFile(await load('ECHO a\n###\nECHO nothing\n', { stepKinds }), new Set())
  t.strictSame(
    problems.map(({ message, place }) => [message, place.line]),
    [['nothing to echo', 3]],
  )
  t.strictSame(events, ['closed'])
})

t.test('a script dialect orders the requests that its directive marks, and runs them', async (t) => {
  const { url, paths } = await recordingServer(t)
  const ran = []
  class Backwards {
    constructor(steps) {
      this.order = () => steps.toReversed()
    }
    run(step, stage, result) {
      ran.push(step.entry.url.text)
      return new StepRun(step, stage, result).run()
    }
  }
  const scriptDialects = [['backwards', async () => Backwards]]
  await run(await load(`# @Backwards\nGET ${url}/1\n###\nGET ${url}/2\n`, { scriptDialects }))
  t.strictSame({ paths, ran }, { paths: ['/2', '/1'], ran: [`${url}/1`] })
})

t.test('a platform says where a bare path goes', async (t) => {
  const { url, paths } = await recordingServer(t)
  const endpoint = { host: new URL(url).hostname, port: Number(new URL(url).port), secure: false }
  const locate = async () => ({ endpoint, base: `${url}/v9`, layer: { assignments: [] }, complete() {} })
  const platforms = [{ key: 'docker', name: 'Ours', reads: [], load: async () => ({ locate, judge() {} }) }]
  const outcomes = await run(await load('GET /info\n'), platforms, [assign('docker', true, 'a test')])
  t.strictSame({ outcomes, paths }, { outcomes: ['passed'], paths: ['/v9/info'] })
})
