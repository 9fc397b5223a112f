// Package early acts as the process starts, before other packages fill their tables.
// A program imports it for that alone. It must import next to nothing, since Go
// initialises a package after all that it imports.
package early
