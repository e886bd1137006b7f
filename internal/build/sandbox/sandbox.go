// Package sandbox starts commands that can write only where they are told to, and cannot
// reach the network. It guards against careless builds, not hostile ones: a command can
// still read what the user can, and talk to local services over Unix sockets.
package sandbox

// HelperCommand is the hidden command of opamx that must call Helper.
const HelperCommand = "__sandbox"

// Policy says what a command may change. Devices such as /dev/null, /dev/shm and the
// command's own output are always writable. Paths that do not exist are ignored.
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
	// Loopback is whether a command can listen on 127.0.0.1 and connect to it.
	Loopback bool
	// LandlockFailure, unless empty, says why Landlock is not used although the kernel has it.
	LandlockFailure string

	mechanisms mechanisms
	ports      *portSequence
}

// Probe returns what this machine can enforce, without a trial write.
func Probe() Support { return ProbeIn() }
