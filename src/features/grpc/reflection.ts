// Asks a server for its schema. Each round is a call of its own, so it also works over gRPC-Web.
import type { Root } from 'protobufjs'
import { BodyCollector } from '../../client/engine/body-collector.ts'
import type { Engine } from '../../client/engine/engine.ts'
import { sendFailure } from '../../collection/verdict.ts'
import { advice, setting } from '../../core/advice.ts'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import { fanOut } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { GrpcFrameReader, messageIn } from '../../wire/codec/grpc/framing.ts'
import { grpcStatusOf } from '../../wire/codec/grpc/status.ts'
import { type Channel, callPlan } from './request.ts'
import type { TypeSource } from './schema.ts'
import { decodeFileDescriptor, type FileDescriptor, rootOfDescriptors } from './sources.ts'
import { standardRoot } from './standard.ts'

type Question = { file: string } | { symbol: string } | { list: string }

/** One for a name that the server does not know has neither. */
interface Answer {
  files?: { descriptors: Uint8Array[] }
  list?: { services: { name: string }[] }
}

const useFiles = advice`give the schema with ${setting('proto')} or ${setting('protoset')}`

function readable<Result>(read: () => Result): Result {
  try {
    return read()
  } catch (error) {
    if (error instanceof OnwireError) throw error
    const message = `the schema that the server gave cannot be read: ${reasonOf(error)}`
    throw new OnwireError('malformed-response', message, { hint: useFiles })
  }
}

export class Reflection implements TypeSource {
  /** Those of the latest call, whose login may be newer. */
  reach: { channel: Channel; signal: AbortSignal | undefined }
  readonly #engine: Engine
  readonly #messages = standardRoot('reflection')
  /** Undefined for one that was asked for and did not come. */
  readonly #files = new Map<string, FileDescriptor | undefined>()
  #version: 'v1' | 'v1alpha' = 'v1'

  constructor(engine: Engine, reach: Reflection['reach']) {
    this.#engine = engine
    this.reach = reach
  }

  async services(): Promise<string[]> {
    const [answer] = await this.#ask([{ list: '*' }])
    if (answer?.list) return answer.list.services.map(({ name }) => name)
    throw new OnwireError('grpc-error', 'the server did not list its services', { hint: useFiles })
  }

  async rootWith(symbols: readonly string[]): Promise<Root> {
    const asked = new Set<string>()
    for (let questions: Question[] = symbols.map((symbol) => ({ symbol })); questions.length > 0; ) {
      for (const bytes of (await this.#ask(questions)).flatMap(({ files }) => files?.descriptors ?? [])) {
        const file = readable(() => decodeFileDescriptor(bytes))
        if (!this.#files.get(file.name ?? '')) this.#files.set(file.name ?? '', file)
      }
      for (const name of asked) if (!this.#files.has(name)) this.#files.set(name, undefined)
      const imports = new Set([...this.#files.values()].flatMap((file) => file?.dependency ?? []))
      const lacking = [...imports].filter((name) => !this.#files.has(name))
      for (const name of lacking) asked.add(name)
      if (this.#files.size + lacking.length > limits.reflectedSymbols)
        throw new OnwireError(
          'limit-exceeded',
          `the server's schema has over ${limits.reflectedSymbols} files`,
        )
      questions = lacking.map((file) => ({ file }))
    }
    return readable(() => rootOfDescriptors([...this.#files.values()].filter((file) => file !== undefined)))
  }

  async #ask(questions: readonly Question[]): Promise<Answer[]> {
    const { channel, signal } = this.reach
    const version = this.#version
    const request = this.#messages.lookupType('reflection.Request')
    const plan = callPlan(
      channel,
      `grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
      questions.map((question) => request.encode(question).finish()),
    )
    const collector = new BodyCollector(limits.grpcMessageBytes)
    const heads = await this.#engine.send({
      ...plan,
      settings: { ...plan.settings, maxBytes: limits.grpcMessageBytes },
      listener: fanOut([this.#engine.redactor.listener, collector.listener]),
      signal,
      skipWireEvents: true,
    })
    const [head] = heads
    const isAbsent = head && (head.status === 404 || grpcStatusOf(head)?.name === 'UNIMPLEMENTED')
    if (isAbsent && version === 'v1') {
      this.#version = 'v1alpha'
      return this.#ask(questions)
    }
    if (isAbsent)
      throw new OnwireError('grpc-error', 'the server does not offer reflection', { hint: useFiles })
    const failure = sendFailure(plan, heads)
    if (failure) {
      failure.evidence.push('That was its answer to reflection, which asks for the schema.')
      failure.advice ??= useFiles
      throw failure
    }
    const response = this.#messages.lookupType('reflection.Response')
    return [...new GrpcFrameReader().push(collector.body.bytes)].flatMap((frame) => {
      const message = messageIn(frame, head?.headers ?? [])
      return message ? [readable(() => response.decode(message) as Answer)] : []
    })
  }
}
