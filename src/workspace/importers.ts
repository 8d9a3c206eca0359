// The importer of each format. Some belong to features that build on convert, so convert cannot name them.
import type { Importers } from '../features/convert/import/conversion.ts'

export const importers: Importers = {
  curl: async () => (await import('../features/curl/index.ts')).importCurl,
  har: async () => (await import('../features/convert/import/har/import.ts')).importHar,
  openapi: async () => (await import('../features/convert/import/openapi/import.ts')).importOpenapi,
  rails: async () => (await import('../features/convert/import/routes/listings.ts')).importRails,
  laravel: async () => (await import('../features/convert/import/routes/listings.ts')).importLaravel,
  postman: async () => (await import('../features/postman/import/import.ts')).importPostman,
}
