import type { Source } from './campaign.ts'

const exported = {
  'http1.ts': ['request', 'listen', 'response'],
  'frames.ts': ['http2', 'http3', 'hpack', 'qpack'],
  'grpc.ts': ['grpc', 'protobuf'],
  'collection.ts': ['collection'],
  'imports.ts': ['curl', 'har', 'postman', 'openapi'],
  'settings.ts': ['config', 'cookies', 'netrc', 'challenge', 'ocsp'],
  'tls.ts': ['tls', 'certificate', 'crl', 'targets'],
}

export const sources: readonly Source[] = Object.entries(exported).flatMap(([file, names]) =>
  names.map((name) => ({ module: new URL(`targets/${file}`, import.meta.url).href, name })),
)
