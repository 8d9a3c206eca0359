import { usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import type { Context } from '../context.ts'
import { commands, helpNames } from '../flags/commands.ts'
import { helpText, topicList, topicText } from '../flags/help.ts'
import { topics } from '../flags/topics.ts'

export async function run({ operands: [word], stdout }: Context): Promise<number> {
  const name = word?.toLowerCase()
  if (name && !helpNames().includes(name)) {
    const hint = `name a command, or one of ${Object.keys(topics).join(', ')}`
    throw usageError(`there is no help on ${excerpt(name)}`, hint)
  }
  const topic = name && topics[name]
  const command = name && commands.find((each) => each.name === name)
  stdout.write(
    topic ? topicText(topic, stdout) : command ? helpText(command, stdout, false) : topicList(stdout),
  )
  return 0
}
