import { readText } from './input.ts'

/** The variables of a .env file. Only `parse` is used: the rest of dotenv prints, and changes the process. */
export async function readEnvFile(path: string): Promise<Record<string, string>> {
  const text = readText(path, { what: 'the variables file' })
  const { default: dotenv } = await import('dotenv')
  return dotenv.parse(text)
}
