// From .proto files and descriptors to the library's tree of types.
import { dirname, join, resolve } from 'node:path'
import type { NamespaceBase, Root } from 'protobufjs'
import type { IDescriptorProto, IFileDescriptorProto } from 'protobufjs/ext/descriptor.js'
import type { Settings } from '../../client/settings/table.ts'
import { advice, setting } from '../../core/advice.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, reasonOf, unlessRefused } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import { descriptorTypes, protobuf } from './protobuf.ts'
import { addWellKnown } from './standard.ts'

export type FileDescriptor = IFileDescriptorProto
export type SchemaFiles = Pick<Settings, 'protos' | 'importPaths' | 'protosets'>

/** A custom option changes no message, so the file that it needs may be missing. */
const isOption = (extended: string | undefined): boolean =>
  /^\.?google\.protobuf\.\w+Options$/.test(extended ?? '')

/** The library names a field by its JSON name, which only protoc is sure to fill in. */
function tidy(scope: FileDescriptor | IDescriptorProto, types: readonly IDescriptorProto[] = []): void {
  scope.extension = scope.extension?.filter(({ extendee }) => !isOption(extendee))
  for (const type of types) {
    for (const field of type.field ?? []) field.jsonName ||= protobuf.util.jsonName(field.name ?? '')
    tidy(type, type.nestedType)
  }
}

export function decodeFileDescriptor(bytes: Uint8Array): FileDescriptor {
  return descriptorTypes().FileDescriptorProto.decode(bytes) as FileDescriptor
}

/** Throws the library's errors. */
export function rootOfDescriptors(files: readonly FileDescriptor[]): Root {
  descriptorTypes()
  for (const file of files) tidy(file, file.messageType)
  const root = protobuf.Root.fromDescriptor({ file: [...files] })
  addWellKnown(root)
  return root
}

function readProtosets(paths: readonly string[], files: Files): Root {
  const named = new Map<string | undefined, FileDescriptor>()
  let current = ''
  try {
    for (current of paths) {
      const set = descriptorTypes().FileDescriptorSet.decode(files.read(current, { what: 'the protoset' }))
      for (const file of (set as { file?: FileDescriptor[] }).file ?? []) named.set(file.name, file)
    }
    return rootOfDescriptors([...named.values()])
  } catch (error) {
    if (error instanceof OnwireError) throw error
    throw new OnwireError('bad-input', `${current} is not a whole set of descriptors: ${reasonOf(error)}`, {
      hint: 'make it with protoc --include_imports --descriptor_set_out=FILE',
    })
  }
}

/** A file that is imported by its package's path lies below the root of that path, so each folder above is tried. */
function foldersAbove(path: string): string[] {
  const folder = dirname(path)
  return folder === path ? [] : [folder, ...foldersAbove(folder)]
}

function parseProto(path: string, root: Root, files: Files): string[] {
  const text = decodeText(files.read(path, { what: 'the .proto file' }), path).replace(/\r\n?/g, '\n')
  try {
    const { imports = [], weakImports = [] } = protobuf.parse(text, root)
    return [...imports, ...weakImports]
  } catch (error) {
    throw new OnwireError('bad-input', `cannot read ${path} as a .proto file: ${reasonOf(error)}`, {
      place: { file: path },
      hint: advice`correct it; a compiled set of descriptors goes to ${setting('protoset')}`,
    })
  }
}

function readProtos({ protos = [], importPaths = [] }: SchemaFiles, files: Files): Root {
  const root = new protobuf.Root()
  const isFile = (path: string): boolean => unlessRefused(() => files.kindOf(path)) === 'file'
  const findIn = (folders: readonly string[], name: string): string | undefined =>
    folders.map((folder) => join(folder, name)).find(isFile)
  const given = protos.map((path) => (isFile(path) ? path : (findIn(importPaths, path) ?? path)))
  const queue = new Map(given.map((path) => [resolve(path), path]))
  const missing = new Set<string>()
  for (const [absolute, path] of queue) {
    for (const name of parseProto(path, root, files)) {
      if (protobuf.common.get(name)) continue
      const found = findIn([...importPaths, ...foldersAbove(absolute)], name)
      if (!found) missing.add(name)
      else if (!queue.has(resolve(found))) queue.set(resolve(found), found)
    }
  }
  if (missing.delete('google/protobuf/descriptor.proto')) {
    const { nested = {} } = (descriptorTypes() as unknown as NamespaceBase).toJSON()
    root.define('google.protobuf').addJSON(nested)
  }
  addWellKnown(root)
  root.deferred = root.deferred.filter(({ extend }) => !isOption(extend))
  try {
    root.resolveAll()
    return root
  } catch (error) {
    throw new OnwireError('bad-input', `the schema in ${given.join(', ')} is not whole: ${reasonOf(error)}`, {
      evidence: [...missing].map((name) => `The import ${name} was not found.`),
      hint: advice`name the folder that imports start from with ${setting('import-path')}`,
    })
  }
}

/** Undefined if the settings name no file. */
export function rootOfFiles(settings: SchemaFiles, files: Files): Root | undefined {
  if (settings.protosets?.length) return readProtosets(settings.protosets, files)
  return settings.protos?.length ? readProtos(settings, files) : undefined
}
