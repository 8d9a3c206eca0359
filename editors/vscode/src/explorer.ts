// The "HTTP Requests" view.
import {
  Disposable,
  EventEmitter,
  Range,
  ThemeIcon,
  TreeItem,
  TreeItemCollapsibleState,
  window,
  workspace,
} from 'vscode'
import type { ListedRequest, Target } from '../../../src/lsp/protocol.ts'
import type { Catalog, ListedFile } from './catalog.ts'

interface Node {
  file: ListedFile
  request?: ListedRequest
  /** The name of a row of the request's data. */
  row?: string
  target: Target
}

function itemOf({ file: { uri, error }, request, row }: Node): TreeItem {
  if (!request) {
    const item = new TreeItem(workspace.asRelativePath(uri), TreeItemCollapsibleState.Expanded)
    return {
      ...item,
      id: uri.toString(),
      resourceUri: uri,
      iconPath: ThemeIcon.File,
      description: error,
      contextValue: 'file',
    }
  }
  const selection = new Range(request.line, 0, request.line, 0)
  return {
    label: row ?? request.name,
    collapsibleState:
      TreeItemCollapsibleState[row === undefined && request.rows.length > 0 ? 'Collapsed' : 'None'],
    description:
      row !== undefined || request.name.startsWith(`${request.method} `) ? undefined : request.method,
    contextValue: 'request',
    command: { title: 'Open', command: 'vscode.open', arguments: [uri, { selection }] },
  }
}

export function showExplorer(catalog: Catalog): Disposable {
  const changes = new EventEmitter<undefined>()
  const getChildren = (parent?: Node): Node[] => {
    if (parent?.request)
      return parent.request.rows.map((row, index) => ({
        ...parent,
        row,
        target: { ...parent.target, row: index + 1 },
      }))
    if (parent)
      return parent.file.requests.map((request) => ({
        ...parent,
        request,
        target: { ...parent.target, line: request.line },
      }))
    const files = [...catalog.files].sort(([a], [b]) => a.localeCompare(b))
    return files.map(([uri, file]) => ({ file, target: { uri } }))
  }
  return Disposable.from(
    catalog.onDidChange(() => changes.fire(undefined)),
    window.registerTreeDataProvider('onwire.requests', {
      onDidChangeTreeData: changes.event,
      getTreeItem: itemOf,
      getChildren,
    }),
  )
}
