// Runs before each test file. Source maps go on after tap has loaded, or Node would read all of tap's too.
import 'tap'

process.setSourceMapsEnabled(true)
