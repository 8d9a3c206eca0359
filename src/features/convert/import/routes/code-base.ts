// Reads the source files below a folder, without its tests, dependencies and build output.
import { readdirSync } from 'node:fs'
import { basename, extname, join, resolve } from 'node:path'
import { OnwireError, ownError } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { readText, unreadable } from '../../../../core/files/input.ts'
import type { CodeBase } from './search.ts'
import type { Language, SourceFile } from './values.ts'

const languages: [RegExp, Language][] = [
  [/^\.[cm]?[jt]s$/, 'javascript'],
  [/^\.py$/, 'python'],
  [/^\.go$/, 'go'],
  [/^\.java$/, 'java'],
]
const foreignFolder = /^(\.|(node_modules|site-packages|venv|__pycache__|__tests__|__mocks__|testdata)$)/
/** Deeper in a tree of sources, these are ordinary names of packages. */
const sideFolder = /^(vendor|dist|build|target|coverage|tests?|e2e)$/
const testFile = /[.-](test|spec|min|d)\.[cm]?[jt]s$|_test\.(go|py)$|^(test_.*|tests|conftest)\.py$/
const settingsFile =
  /(^|\/)(go\.mod|package\.json)$|(^|\/)resources\/([\w-]+\/)?[\w-]+\.(properties|ya?ml)$|(^|\/)application\.(properties|ya?ml)$/
const sourceFile = { what: 'the source file', maxBytes: 2 * 1024 * 1024 }

/** Links are not followed. `notes` has the files that were left out. */
export function readCodeBase(top: string): CodeBase & { notes: Note[] } {
  const files: SourceFile[] = []
  const settings = new Map([['.', basename(resolve(top))]])
  const notes: Note[] = []
  const leaveOut = (path: string, reason: string): void => {
    notes.push({
      level: 'warning',
      code: 'not-imported',
      message: `${join(top, path)} is left out: ${reason}`,
    })
  }
  const read = (path: string, name: string): void => {
    const language = languages.find(([ending]) => ending.test(extname(name)))?.[1]
    if (testFile.test(name) || !(language || settingsFile.test(path) || name.endsWith('.kt'))) return
    try {
      const text = readText(join(top, path), sourceFile).replace(/\r\n?/g, '\n')
      if (language) files.push({ path, language, text })
      else if (!name.endsWith('.kt')) settings.set(path, text)
      else if (/@(Rest)?Controller\b/.test(text)) leaveOut(path, 'Kotlin is not read')
    } catch (error) {
      leaveOut(path, ownError(error).message)
    }
  }
  const visit = (folder: string): void => {
    const items = readdirSync(join(top, folder), { withFileTypes: true }).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    )
    const isProject =
      folder === '' ||
      items.some(({ name }) =>
        /^(package\.json|go\.mod|pom\.xml|build\.gradle.*|pyproject\.toml)$/.test(name),
      )
    for (const item of items) {
      const { name } = item
      const isAside = isProject
        ? sideFolder.test(name)
        : name === 'tests' || (name === 'test' && /(^|\/)src\/$/.test(folder))
      if (item.isFile()) read(folder + name, name)
      else if (item.isDirectory() && !foreignFolder.test(name) && !isAside) visit(`${folder}${name}/`)
    }
  }
  try {
    visit('')
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(top, 'the folder', error)
  }
  return { files, settings, notes }
}
