// Installs and builds when either is needed. Plain JavaScript, because it runs before anything is
// installed; silent on stdout, which belongs to the command that follows. It is also the package's
// `prepare` script, which npm runs before it packs a clone or installs from git.
import { installIfNeeded, isBuilt, npm } from './setup-steps.js'

installIfNeeded()
if (!isBuilt({ types: true })) npm('Building', 'npm run --silent build')
