import type { Hint } from '../../../core/advice.ts'
import type { ErrorDetails, Reason } from '../../../core/errors.ts'
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Link } from '../link.ts'

export const schemeHint = "check the proxy's port and scheme: http://, https://, socks5:// or socks5h://"

export const reachHint = 'check that the proxy can reach that host and port'

export function proxyFailed(message: string, hint: Hint, details?: ErrorDetails): OnwireError {
  return new OnwireError('proxy-failed', message, { ...details, hint })
}

/** The proxy wants a login, and did not take the one that it got, if any. */
export class LoginRefused extends OnwireError {
  constructor(message: string, hint: Hint, details?: ErrorDetails) {
    super('proxy-failed', message, { ...details, hint })
  }
}

/** Takes each piece of a reply. Once the reply is whole it gives its meaning, and the bytes beyond it. */
export type ReplyParser<T> = (bytes: Buffer) => { value: T; rest: Buffer } | undefined

/** One question to a proxy and its answer. What follows the answer stays in the link. `reason` is for a proxy that hangs up. */
export function askProxy<T>(
  link: Link,
  question: Buffer,
  parse: ReplyParser<T>,
  trace: Trace,
  reason?: Reason,
): Promise<T> {
  const answer = new Promise<T>((resolve, reject) => {
    link.attach({
      data(bytes, time) {
        trace.touch(time)
        try {
          const reply = parse(bytes)
          if (!reply) return
          link.detach(reply.rest, time)
          resolve(reply.value)
        } catch (error) {
          link.close()
          reject(error)
        }
      },
      end(error) {
        const message = 'the proxy closed the connection before it opened a tunnel'
        const evidence = error ? [`The system reported: ${reasonOf(error)}.`] : []
        reject(proxyFailed(message, schemeHint, { reason, evidence, cause: error }))
      },
    })
    link.write(question)
  })
  return trace.race(answer)
}
