// A curl command that was pasted below a request, with no ### between them.
import { type CodeAction, TextEdit } from 'vscode-languageserver'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import { separatorFix } from '../protocol.ts'

export function separatorFixes({ document, text }: ParsedFile, uri: string, line: number): CodeAction[] {
  const isCommand = document.extensions.commands?.starts(document.lines[line]?.text ?? '')
  if (!isCommand || syntaxAt(document, { line: line + 1, column: 1 }).node?.kind !== 'invalid') return []
  const edit = TextEdit.insert({ line, character: 0 }, text.includes('\r\n') ? '###\r\n' : '###\n')
  return [
    { title: 'Put ### above the curl command', kind: separatorFix, edit: { changes: { [uri]: [edit] } } },
  ]
}
