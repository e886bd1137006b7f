// Package sandbox starts commands that can write only where they are told to, and cannot
// reach the network. It guards against careless builds, not hostile ones: a command can
// still read what the user can, and talk to local services over Unix sockets.
package sandbox

// HelperCommand is the hidden command of opamx that must call Helper.
const HelperCommand = "__sandbox"

// Policy says what a command may change. Devices such as /dev/null, /dev/shm and the
// command's own output are always writable. Paths that do not exist are passed over.
type Policy struct {
	Writable []string
	// ReadOnly lies inside Writable, and holds only where there are mount namespaces or on macOS.
	ReadOnly []string
}

// Support is what its Start can enforce on this machine.
type Support struct {
	Files, Network bool
	// Reason says what is lacking, unless both are enforced.
	Reason string

	means means
}
