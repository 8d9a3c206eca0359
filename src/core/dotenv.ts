import { readText } from './input.ts'

/** The variables of a .env file. Only `parse` is used: the rest of dotenv prints, and changes the process. */
export async function readEnvFile(path: string): Promise<Record<string, string>> {
  return parseEnvFile(readText(path, variablesFile))
}

export const variablesFile = { what: 'the variables file' }

export async function parseEnvFile(text: string): Promise<Record<string, string>> {
  const { default: dotenv } = await import('dotenv')
  return dotenv.parse(text)
}
