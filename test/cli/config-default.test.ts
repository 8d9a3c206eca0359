import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'

t.test('a [default] section applies to every host', async (t) => {
  const cwd = scratch(t, { config: '[Default]\nheader = X-A: b\n' })
  const { stdout } = await onwire(['http://localhost/', '--config', 'config', '--dry-run'], { cwd })
  t.match(stdout, 'X-A: b\r\n')
})
