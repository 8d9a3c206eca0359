#!/usr/bin/env -S node --
// Without the `--`, Node takes --env-file for itself, even after the script's name.
require('../dist/cli.cjs')
