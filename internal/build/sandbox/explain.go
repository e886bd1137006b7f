package sandbox

import (
	"slices"
	"strings"
)

const (
	writeAdvice = "The sandbox lets a build write only to its own folders. " +
		"If this one must write elsewhere, add that folder to `[sandbox] writable`, or set OPAMX_SANDBOX=off."
	linkAdvice = "In the sandbox, a file cannot be renamed or hard-linked between the build folder and other folders. " +
		"If this build must do so, set OPAMX_SANDBOX=off."
	networkAdvice = "The sandbox keeps builds from the network. If this one needs it, set OPAMX_SANDBOX=off."
	socketAdvice  = "On this machine the sandbox has no loopback, so a build can use neither the network nor 127.0.0.1. " +
		"If this one must, set OPAMX_SANDBOX=off."
	longTempAdvice = "sccache makes a socket in the build's temporary folder, whose path is too long for one. " +
		"Set OPAMX_CACHE_DIR to a shorter path, or build without sccache."
	sccacheAdvice = "sccache could not start or reach a server in the sandbox. Build without sccache, or set OPAMX_SANDBOX=off."
)

// Explain takes the last lines that a failed command printed. It says how the sandbox may be the
// cause and what to set, or returns "" if nothing points to the sandbox.
func (s Support) Explain(output []string) string {
	for _, line := range slices.Backward(output) {
		if advice := s.explainLine(strings.ToLower(line)); advice != "" {
			return advice
		}
	}
	return ""
}

func (s Support) explainLine(line string) string {
	has := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(line, phrase) })
	}
	denied := has("permission denied", "operation not permitted", "eacces", "eperm")
	aboutSocket := has("socket", "bind:", "bind(", `"bind"`, "listen", "connect", "127.0.0.1", "localhost")
	// The build folder is writable, so this is a script that is not executable.
	aboutOwnFile := has(": ./")
	switch {
	case s.Network && !s.Loopback && denied && aboutSocket:
		return socketAdvice
	case s.Network && has("sccache: error") && has("sun_path", "sun_len"):
		return longTempAdvice
	case s.Network && has("sccache: error") && (denied || has("server")):
		return sccacheAdvice
	case s.Network && has("network is unreachable", "enetunreach", "could not resolve", "couldn't resolve",
		"unable to resolve", "failure in name resolution", "name or service not known", "nodename nor servname",
		"getaddrinfo", "no such host", "failed to connect to", "couldn't connect to server"):
		return networkAdvice
	case s.mechanisms.usesMounts() && has("read-only file system", "erofs"):
		return writeAdvice
	case s.mechanisms.usesMounts() && has("cross-device link", "exdev"):
		return linkAdvice
	case s.Files && !s.mechanisms.usesMounts() && denied && !aboutOwnFile:
		return writeAdvice
	}
	return ""
}
