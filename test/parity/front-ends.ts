// Each front end, driven as its user would. One lasts for a situation, and says whether each action passed.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { main } from '../../src/cli/main.ts'
import { createClient, OnwireError, send } from '../../src/index.ts'
import { cleanEnvironment, type Owner } from '../support/cli.ts'
import { languageServerIn } from '../support/lsp.ts'
import { workbenchOnStreams } from '../support/terminal.ts'
import type { Action, Situation } from './situations.ts'

type FrontEnd = (
  owner: Owner,
  folder: string,
  situation: Situation,
) => Promise<(action: Action) => Promise<boolean>>

const command: FrontEnd =
  async (_owner, folder, { isLiteral }) =>
  async ({ file, name, environment }) => {
    const path = join(folder, file)
    const args = isLiteral ? ['-f', path] : ['run', path, '--state', join(folder, '.state')]
    if (name) args.push('--name', name)
    if (environment) args.push('-e', environment)
    const [stdin, output] = [new PassThrough().end(), new PassThrough().resume()]
    return (
      (await main(args, { env: cleanEnvironment(), stdin: () => stdin, stdout: output, stderr: output })) ===
      0
    )
  }

const library: FrontEnd = async (owner, folder, { isLiteral }) => {
  const clients = new Map()
  return async ({ file, name, environment }) => {
    const [path, env] = [join(folder, file), cleanEnvironment()]
    const client = clients.get(environment) ?? createClient({ environment, env })
    clients.set(environment, client)
    owner.teardown(() => client.close())
    try {
      if (isLiteral) return Boolean(await send(readFileSync(path), { env }))
      return (await client.run(path, { names: name ? [name] : undefined })).ok
    } catch (error) {
      if (error instanceof OnwireError) return false
      throw error
    }
  }
}

const languageServer: FrontEnd = async (owner, folder) => {
  const server = await languageServerIn(owner, folder)
  return async ({ file, name, environment }) => {
    if (environment) await server.command('chooseEnvironment', file, { environment })
    if (!name) return (await server.command('runFile', file)).passed
    const listed = await server.connection.sendRequest('onwire/requests', { uri: server.uriOf(file) })
    return (await server.command('send', file, { line: listed.find((each) => each.name === name).line }))
      .passed
  }
}

const workbench: FrontEnd = async (owner, folder, { actions }) => {
  const { screen, press, until } = await workbenchOnStreams(owner, [
    ...new Set([folder, ...actions.map(({ file }) => join(folder, file))]),
  ])
  return async ({ file, name, environment }) => {
    if (environment) {
      await press('c')
      const choices = (await until(/\(none\)/)).split('\n')
      const rowOf = (pattern) => choices.findIndex((row) => pattern.test(row))
      const above = rowOf(new RegExp(`┃.${environment} +┃`)) - rowOf(/Environment/) - 1
      await press(`g${'j'.repeat(above)}\r`)
      await until(new RegExp(`env ${environment}`))
    }
    await press(`/${file} ${name ?? ''}\r${name ? '\r' : 'r'}`)
    // R shows the last run, or hides it.
    const title = new RegExp(`Run of ${name ?? `\\S*${file}`} `)
    await until(title, () => press('R'))
    const passed = (await until(/ (PASS|FAIL) /)).includes(' PASS ')
    while (title.test(screen())) await press('R')
    return passed
  }
}

export const frontEnds = { command, library, 'language server': languageServer, workbench }
