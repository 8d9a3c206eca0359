import type { Flag, FlagGroup } from './definition.ts'
import { settingFlag } from './settings.ts'

export const environmentFlag: Flag = {
  name: 'environment',
  short: 'e',
  value: 'NAME',
  help: "use this environment's variables",
}

export const varFlag: Flag = {
  name: 'var',
  value: 'NAME=VALUE',
  repeatable: true,
  help: 'set a variable, or answer a @prompt',
}

export const ageIdentityFlag: Flag = {
  name: 'age-identity',
  value: 'FILE',
  help: 'the age key that decrypts NAME.env.age',
}

export const fileRootFlag: Flag = {
  name: 'file-root',
  value: 'DIR',
  repeatable: true,
  help: 'let a collection read and write files in this folder, outside its project',
}

export const allowExecFlag: Flag = {
  name: 'allow-exec',
  help: 'let a collection run programs: {{$exec}}, local MCP servers, containers and pods',
}

export const variableFlags: FlagGroup = {
  title: 'Variables',
  flags: [
    { ...environmentFlag, aliases: ['env'] },
    { name: 'env-file', value: 'FILE', repeatable: true, help: 'read variables from this .env file too' },
    varFlag,
    ageIdentityFlag,
    { name: 'base', value: 'URL', help: 'where a request with a bare path goes' },
    allowExecFlag,
    fileRootFlag,
  ],
}

export const nameFlag: Flag = {
  name: 'name',
  value: 'NAME',
  repeatable: true,
  help: 'only the request with this @name or title',
}

export const tagFlag: Flag = {
  name: 'tag',
  value: 'TAG',
  repeatable: true,
  help: 'only requests with this @tag, or such as "smoke and not slow"',
}

const underLoad = ['repeat', 'duration']

export const postmanFlags: readonly Flag[] = [
  {
    name: 'iteration-data',
    value: 'FILE',
    help: 'run a Postman collection once for each row of this CSV or JSON file',
  },
  {
    name: 'iteration-count',
    value: 'N',
    help: 'run a Postman collection this many times',
    conflicts: underLoad,
  },
  {
    name: 'delay',
    value: 'TIME',
    help: 'wait this long between the requests of a Postman collection',
    conflicts: underLoad,
  },
  {
    name: 'export-environment',
    value: 'FILE',
    help: "write the environment as a Postman collection's scripts left it",
    conflicts: [...underLoad, 'dry-run', 'list', 'watch'],
  },
]

export const runFlags: FlagGroup = {
  title: 'Running',
  flags: [
    nameFlag,
    tagFlag,
    { name: 'shard', value: 'I/N', help: 'only every Nth file, from the Ith; or that share of a load' },
    {
      name: 'list',
      help: 'list the selected requests and send nothing',
      conflicts: ['dry-run', 'report', 'json', 'watch'],
    },
    ...postmanFlags,
    { name: 'bail', help: 'stop at the first failure' },
    {
      name: 'jobs',
      short: 'j',
      value: 'N',
      default: '1',
      help: 'run this many files at a time',
      conflicts: ['dry-run', 'print-request', 'dump-frames', 'hexdump'],
    },
    { name: 'watch', help: 'run again whenever a file changes' },
    settingFlag('fail', 'fail a request without checks if its status is 400 or more'),
    settingFlag('schema-formats'),
    settingFlag('schema-nulls'),
    {
      name: 'state',
      value: 'FILE',
      help: 'keep captures and globals in this file, from one run to the next',
      conflicts: ['list', 'repeat', 'duration'],
    },
    {
      name: 'edit',
      help: 'change the one selected request in $EDITOR, for this run only',
      conflicts: ['list', 'watch', 'tag', 'shard'],
    },
    { name: 'no-follow', help: 'follow no redirects', conflicts: ['follow'] },
    { ...settingFlag('location-trusted'), conflicts: ['no-follow'] },
    {
      name: 'report',
      value: 'FORMAT=FILE',
      repeatable: true,
      help: 'write junit, json, tap, markdown, har or html; - is stdout',
      conflicts: ['dry-run'],
    },
    {
      name: 'openapi',
      value: 'FILE',
      help: 'check every response against this OpenAPI document',
      conflicts: ['dry-run', 'list'],
    },
    {
      name: 'coverage',
      value: 'FILE',
      help: 'list what the run exercised of this OpenAPI document',
      conflicts: ['dry-run', 'list'],
    },
    { name: 'json', help: 'the same as --report json=-', conflicts: ['dry-run', 'head', 'body'] },
  ],
}

const notOneRun = ['list', 'watch', 'repeat', 'duration']

export const probingFlags: FlagGroup = {
  title: 'Suggestions and probes',
  flags: [
    {
      name: 'suggest',
      help: 'print @expect and @capture lines made from the responses',
      conflicts: [...notOneRun, 'dry-run', 'probe', 'json', 'report', 'head', 'body', 'output'],
    },
    { name: 'write', help: 'add the suggested lines to the files', needs: ['suggest'] },
    {
      name: 'probe',
      help: 'repeat each request that passed without credentials and with bad fields',
      conflicts: [...notOneRun, 'bail', 'history', 'diff', 'head', 'body', 'output'],
    },
  ],
}

const notRecorded = ['dry-run', 'list', 'repeat', 'duration']

export const historyFlags: FlagGroup = {
  title: 'History',
  flags: [
    { name: 'history', help: 'add the results to the history', conflicts: notRecorded },
    { name: 'diff', help: 'show what changed since the last run with --history', conflicts: notRecorded },
  ],
}
