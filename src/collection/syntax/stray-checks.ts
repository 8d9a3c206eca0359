// Lines that were plainly meant as checks. Each must be made or be an error: as a comment, or as a
// part of the request, it would let a run pass unchecked.

/** What pasting from a web page or a chat leaves behind. */
export const invisible: RegExp = /[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]/

const subject = String.raw`(?:res(?:ponse)?\.)?(?:status(?:Code)?|protocol|url|redirects|duration|body|headers?|cookie|timing|tls)(?:[.[][^\s=!<>]{1,200})?`
const operator = String.raw`(?:\s{0,9}(?:[=!]=|[<>≠≤≥])|\s{1,9}(?:!?(?:contains|matches\w*|exists|in(?= \[))|startsWith|endsWith|isType)\b)`
const comparison = subject + operator
const mark = String.raw`[@＠]+ ?(?:expect|assert|warn)s?\W{1,4}`

const startsWithComparison = new RegExp(String.raw`^\W{0,4}${comparison}`, 'i')
/** After a bullet, or with no `@` at all. Another comment mark turns it off, and in quotes it is prose. */
const inComment = new RegExp(
  String.raw`^(?!#|//)(?:\d{1,3}[.)])?[^\w"]{0,8}(?:${mark}${subject}\b|(?:expect|assert)s?[\s:(]{1,4}${comparison}|@\S{1,12} ${comparison}|@${comparison})|[\u2028\u2029\u0085]\W{0,4}${mark}${comparison}`,
  'i',
)
const inLine = new RegExp(
  String.raw`^[^\w"'\`]{0,12}${mark}${comparison}|(?:\s|#|//)${mark}${comparison}|\s\?\? ?(?:header \S+|${subject})${operator}|^\s*\?\s+${comparison}`,
  'i',
)
const inBody = new RegExp(
  String.raw`^[^\w"'\`]{0,12}${mark}${comparison}|^[^"]*\s(?:#|//) ?${mark}${comparison}|^\s*[?？¿][?？¿ ]{1,3}${comparison}|^HTTP \d{3}\s*$|^\[Asserts\]\s*$`,
  'i',
)

export const checkHint = 'give it a line of its own above the request, as in # @expect status == 200'

export function isComparison(text: string): boolean {
  return startsWithComparison.test(text)
}

/** `text` is a comment's without its mark, a line of a body, or any other line. */
export function holdsCheck(text: string, where: 'comment' | 'body' | 'line'): boolean {
  // The patterns take milliseconds to compile, and most lines lack the marks that `inLine` needs.
  if (where === 'line' && !/[@＠]|(?:^|\s)\?/.test(text)) return false
  return { comment: inComment, body: inBody, line: inLine }[where].test(text)
}

/** The test of a response handler whose `> {%` was lost or mistyped. */
export function isScriptTest(text: string): boolean {
  return /^[^"']{0,40}\b(client\.(test|assert)|pm\.(test|expect))\s*\(/.test(text)
}
