// Package manual tests the README and docs/*.md: their commands run as printed, their links lead
// somewhere, and they stay within the word limit. Run it with "make test-docs", or one page with
// "make test-docs PAGE=tutorial". FADEKEY_BIN names a binary to use instead of building one.
//
// A page's sh blocks run in order under bash, in a fresh folder after "fadekey samples"; a page that
// has that command starts in an empty folder. A command that is meant to be refused ends in "# exit 3".
// A block that needs a radio, another machine, root or the public recordings is passed over if the
// line before it says so, as in "<!-- needs: a radio -->"; its flags are still checked.
// Calls of make and go are not run, but their targets and paths must exist.
package manual
