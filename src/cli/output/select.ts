import { rowWriter, Selector, type SelectView, selectView } from '../../features/select/index.ts'
import type { Request } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'
import { framesIn, streamPlatformOf, withMessagesAsBody } from './body.ts'

export async function selectionFrom(context: Context): Promise<SelectView> {
  const request = context.request as Request
  const { target } = request.line
  const selector = await Selector.of(context.flags.list('select'))
  const platform = await streamPlatformOf(context)
  const view = selectView(selector, {
    request,
    write: await rowWriter(context.stdout, selector.headings),
    isLines: platform?.streamsJson(target),
    split: (head, open) =>
      framesIn(head, target, platform, context)?.split(
        { stdout: open(), stderr: open(), unframed: open() },
        head,
        target,
      ),
  })
  return { ...view, listener: withMessagesAsBody(view.listener, platform) }
}
