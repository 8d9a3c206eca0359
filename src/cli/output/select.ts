import { rowWriter, Selector, type SelectView, selectView } from '../../features/select/index.ts'
import type { Request } from '../../wire/message/request.ts'
import { platformIn } from '../../workspace/registries.ts'
import type { Context } from '../context.ts'

export async function selectionFrom({ flags, settings, request, stdout }: Context): Promise<SelectView> {
  const selector = await Selector.of(flags.list('select'))
  const platform = await platformIn(settings)?.load()
  return selectView(selector, {
    request: request as Request,
    write: await rowWriter(stdout, selector.headings),
    isLines: platform?.streamsJson(request?.line.target ?? ''),
  })
}
