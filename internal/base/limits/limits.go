// Package limits states every bound that opamx puts on its input. Each is far
// above real use; input past one is refused with a message that names it.
package limits

import "time"

const (
	// DefinitionBytes bounds a manifest, an opam file, a .install or a .config.
	DefinitionBytes = 16 << 20
	// LockBytes bounds opamx.lock.
	LockBytes = 64 << 20
	// Values bounds the values in one opam or TOML file, each of which costs memory.
	Values = 1_000_000
	// Nesting bounds brackets, braces and prefix operators inside one another.
	Nesting = 200
	// BoundBytes bounds the text of one version bound in a manifest.
	BoundBytes = 16 << 10
	// FormulaAtoms bounds the packages that one dependency formula names.
	FormulaAtoms = 100_000
	// UnpackedBytes bounds what one archive may unpack to.
	UnpackedBytes = 16 << 30
	// DownloadBytes bounds one download.
	DownloadBytes = 8 << 30
	// ArchiveEntries bounds the entries of one archive.
	ArchiveEntries = 2_000_000
	// Redirects bounds the hops of an HTTP request or of a repository's redirect.
	Redirects = 10
	// Stall is how long a download may deliver nothing.
	Stall = 60 * time.Second
)
