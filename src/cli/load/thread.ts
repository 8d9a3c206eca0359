// One worker thread of a load. An engine holds functions, which cannot be sent, so it runs the command line anew.
import { Readable, Writable } from 'node:stream'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import type { News, Order } from '../../features/load/scale/messages.ts'
import { main } from '../main.ts'

export interface ThreadData {
  argv: readonly string[]
  env: NodeJS.ProcessEnv
  /** What the main thread read there. */
  stdin: Uint8Array | undefined
}

export async function runThread(): Promise<void> {
  const port = parentPort as MessagePort
  const { argv, env, stdin } = workerData as ThreadData
  const tell = (news: News): void => port.postMessage(news)
  const heard = (listener: (order: Order) => void): void => void port.on('message', listener)
  const nowhere = (): Writable => new Writable({ write: (_bytes, _encoding, done) => done() })
  const input = Readable.from(stdin?.length ? [Buffer.from(stdin)] : []) as NodeJS.ReadStream
  await main(argv, {
    env,
    stdin: () => input,
    stdout: nowhere(),
    stderr: nowhere(),
    onInterrupt: (handler) => heard(({ type }) => type === 'stop' && handler()),
    thread: {
      port,
      ask: (question, { secret }) =>
        new Promise((resolve) => {
          heard((order) => order.type === 'answer' && order.question === question && resolve(order.answer))
          tell({ type: 'question', question, secret })
        }),
      tell: (text) => tell({ type: 'text', text }),
      fail: (error) => tell({ type: 'refusal', error }),
    },
  })
}
