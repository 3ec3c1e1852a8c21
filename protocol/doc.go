// Package protocol agrees a key from two correlated traces and accounts for its secrecy.
package protocol
