import { type Field, fieldValue, fromByteString } from '../../../core/fields.ts'
import { percentDecode } from '../../message/url.ts'

/** By their number. */
const names: readonly string[] = (
  'OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED ' +
  'RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS ' +
  'UNAUTHENTICATED'
).split(' ')

export interface GrpcStatus {
  /** As the server wrote it. */
  code: string
  /** Such as NOT_FOUND. */
  name: string
  message: string
  /** A google.rpc.Status, in base64. */
  details: string | undefined
}

function statusIn(fields: readonly Field[]): GrpcStatus | undefined {
  const code = fieldValue(fields, 'grpc-status')
  if (code === undefined) return undefined
  return {
    code,
    name: (/^\d+$/.test(code) && names[Number(code)]) || 'UNKNOWN',
    message: fromByteString(percentDecode(fieldValue(fields, 'grpc-message') ?? '')),
    details: fieldValue(fields, 'grpc-status-details-bin'),
  }
}

/** A call that fails before its first message has its status among the headers. */
export function grpcStatusOf({
  headers,
  trailers,
}: {
  headers: readonly Field[]
  trailers?: readonly Field[]
}): GrpcStatus | undefined {
  return (trailers && statusIn(trailers)) ?? statusIn(headers)
}
