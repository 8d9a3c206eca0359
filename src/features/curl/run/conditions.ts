// The options that make a request depend on what is saved already: -C, -z and the ETag file.
import { existsSync, statSync } from 'node:fs'
import { askingFrom } from '../../../client/engine/resume.ts'
import { unlessThrown } from '../../../core/errors.ts'
import type { Note, ResponseHead } from '../../../core/events.ts'
import { fieldValue, toByteString } from '../../../core/fields.ts'
import { sizeOnDisk } from '../../../core/files/appended-file.ts'
import { writeWhole } from '../../../core/files/atomic-file.ts'
import { readText } from '../../../core/files/input.ts'
import { parseHttpDate } from '../../../core/http-date.ts'
import { headerLine } from '../../../wire/message/edit.ts'
import { findHeader, type HeaderLine, type Request } from '../../../wire/message/request.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import { createFolderOf, type Destination } from './destination.ts'

export interface Conditions {
  /** Where the download resumes. */
  offset: number
  added(request: Request): Request
  /** Whether Last-Modified shows that the server has ignored -z. */
  areUnmet(head: ResponseHead): boolean
}

/** A date with no zone is in UTC. curl reads a month's name or YYYYMMDD, and not ISO 8601. */
function dateIn(text: string): number | undefined {
  const spelled = text.replace(/^(\d{4})(\d\d)(\d\d)\b/, '$1/$2/$3')
  const isDate = spelled !== text || /\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b/i.test(text)
  if (!isDate || !/\d{4}|\d\d:\d\d/.test(text) || /[./]/.test(text)) return undefined
  const hasZone = /\b(UTC?|GMT|Z|[ECMP][SD]T)\b|[ \d][+-]\d{4}$/i.test(text) && !/^\S+-\d{4}$/.test(text)
  const time = Date.parse(hasZone ? spelled : `${spelled} UTC`)
  return Number.isNaN(time) ? undefined : time
}

function timeCondition(
  { text, place }: ParsedOption,
  note: (note: Note) => void,
): { time: number; wantsOlder: boolean } | undefined {
  const value = withBraces(text.replace(/^[-+=]/, ''))
  const time = dateIn(value) ?? unlessThrown(() => statSync(value).mtimeMs)
  if (time !== undefined) return { time: Math.floor(time / 1000) * 1000, wantsOlder: text.startsWith('-') }
  const message = '-z names neither a date nor a file, so the request has no time condition'
  note({
    level: 'warning',
    code: 'no-time-condition',
    message,
    place,
    hint: "write a date as '1 Jan 2025 12:00'",
  })
  return undefined
}

function savedEtag({ text }: ParsedOption): string {
  const path = withBraces(text)
  const saved = existsSync(path) ? readText(path, { what: 'the ETag file' }) : ''
  return toByteString(saved.replace(/[\r\n\0]/g, '').trim()) || '""'
}

/** It reads the files as they are now, which an earlier transfer or try may have changed. */
export function conditionsOf(
  options: readonly ParsedOption[],
  destination: Destination | undefined,
  note: (note: Note) => void,
): Conditions {
  const [resume, timed, tagged] = ['continue-at', 'time-cond', 'etag-compare'].map((name) =>
    lastOption(options, name),
  )
  const offset =
    resume?.text === '-' ? (destination ? sizeOnDisk(destination.path) : 0) : Number(resume?.text ?? 0)
  const since = timed && timeCondition(timed, note)
  const lines: HeaderLine[] = tagged ? [headerLine('If-None-Match', savedEtag(tagged), '--etag-compare')] : []
  if (since)
    lines.push(
      headerLine(
        `If-${since.wantsOlder ? 'Unmodified' : 'Modified'}-Since`,
        new Date(since.time).toUTCString(),
        '--time-cond',
      ),
    )
  return {
    offset,
    added(request) {
      const missing = lines.filter(({ name }) => !findHeader(request, name.toLowerCase()))
      return askingFrom(offset, { ...request, headers: [...request.headers, ...missing] })
    },
    areUnmet({ headers }) {
      const modified = since && parseHttpDate(fieldValue(headers, 'last-modified'))
      if (!since || modified === undefined || offset > 0) return false
      return since.wantsOlder ? modified >= since.time : modified <= since.time
    },
  }
}

/** --etag-save, once the body is safe: an ETag beside a body that was lost would stop it from being fetched again. */
export function saveEtag(
  head: ResponseHead,
  options: readonly ParsedOption[],
  print: (bytes: Buffer) => unknown,
): void {
  const option = lastOption(options, 'etag-save')
  if (!option) return
  const path = withBraces(option.text)
  const etag = head.status < 400 ? fieldValue(head.headers, 'etag') : undefined
  const line = Buffer.from(etag ? `${etag}\n` : '', 'latin1')
  if (path === '-') print(line)
  else if (etag || !existsSync(path)) {
    createFolderOf(path, options)
    writeWhole(path, line, { overwrite: true })
  }
}
