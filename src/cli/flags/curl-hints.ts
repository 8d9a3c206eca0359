// What to say to someone whose fingers know curl.
const equivalents: Record<string, string> = {
  '-I --head': 'pass -X HEAD',
  '-i --include': 'leave it out: the head is printed anyway',
  '-s -S --silent --show-error': 'pass -q, and --body for the body alone',
  '-m': 'pass --max-time',
  '-A --user-agent': "pass -H 'User-Agent: NAME'",
  '-b --cookie': "pass -H 'Cookie: a=1', or --cookie-jar FILE",
  '-e --referer': "pass -H 'Referer: URL'",
  '-T --upload-file': 'pass -X PUT --body-file FILE',
  '-O --remote-name': 'pass -o FILE',
  '--data-binary --data-raw': 'pass -d, which changes no byte',
  '--compressed': "pass -H 'Accept-Encoding: gzip' --decompress",
  '--path-as-is': 'leave it out: a path is always sent as written',
  '-F --form --data-urlencode -G --get': 'paste the whole curl command into `onwire import`',
}

export function curlHint(flag: string): string | undefined {
  const advice = Object.entries(equivalents).find(([flags]) => flags.split(' ').includes(flag))?.[1]
  return advice && `for curl's ${flag}, ${advice}`
}
