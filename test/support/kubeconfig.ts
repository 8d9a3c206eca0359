// Kubeconfigs with one context, and an exec plugin for them.
export const base64 = (text: string): string => Buffer.from(text).toString('base64')

export function kubeconfig(cluster: object, user: object) {
  return {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'main',
    contexts: [{ name: 'main', context: { cluster: 'c', user: 'u' } }],
    clusters: [{ name: 'c', cluster }],
    users: [{ name: 'u', user }],
  }
}

/** It notes what each run was told in PLUGIN_FOLDER/runs, and prints STATUS, with $RUN as the run's number. A list has one for each run. */
const pluginScript = `
const fs = require('node:fs')
const { KUBERNETES_EXEC_INFO: info, STATUS, PLUGIN_FOLDER } = process.env
fs.appendFileSync(PLUGIN_FOLDER + '/runs', info.trim() + '\\n')
const run = fs.readFileSync(PLUGIN_FOLDER + '/runs', 'utf8').trim().split('\\n').length
const status = [JSON.parse(STATUS.replace('$RUN', run))].flat().slice(0, run).at(-1)
if (status === 'fail') {
  console.error('please sign in')
  process.exit(3)
}
console.log(JSON.stringify({ kind: 'ExecCredential', apiVersion: JSON.parse(info).apiVersion, status }))
`

export function plugin(status: unknown) {
  return {
    apiVersion: 'client.authentication.k8s.io/v1',
    interactiveMode: 'Never',
    command: process.execPath,
    args: ['-e', pluginScript],
    env: [{ name: 'STATUS', value: JSON.stringify(status) }],
  }
}
