// The protobuf library. Its parts are CommonJS, and share one copy of its classes.
import type * as Protobuf from 'protobufjs'
import type * as Descriptor from 'protobufjs/ext/descriptor.js'
import type * as ProtoJson from 'protobufjs/ext/protojson.js'
import { requirePackage } from '../../core/packages.ts'

export const protobuf: typeof Protobuf = requirePackage<typeof Protobuf>('protobufjs')

export const protojson: typeof ProtoJson = requirePackage<typeof ProtoJson>('protobufjs/ext/protojson.js')

/** The types of descriptor.proto. Loading them also adds `Root.fromDescriptor`. */
export function descriptorTypes(): typeof Descriptor {
  return requirePackage<typeof Descriptor>('protobufjs/ext/descriptor.js')
}

/** As a .proto file would write it: with no dot in front. */
export function nameOf({ fullName }: Protobuf.ReflectionObject): string {
  return fullName.slice(1)
}
