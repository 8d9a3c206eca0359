#!/usr/bin/env -S node --
// The "--" keeps Node from taking --env-file, and any NODE_OPTIONS in that file, for itself.
require('./load.js').load()
