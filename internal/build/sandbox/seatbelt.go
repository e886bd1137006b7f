package sandbox

import (
	"fmt"
	"path/filepath"
)

// seatbeltBase is the start of every profile for macOS; a later rule overrides an earlier one.
// xcrun and clang keep caches in the user's folder under /private/var/folders.
const seatbeltBase = `(version 1)
(allow default)
(deny network*)
(allow network* (local unix) (remote unix))
(deny file-write*)
(allow file-write*
  (regex #"^/dev/(null|zero|u?random|stdout|stderr|ptmx|dtracehelper|tty.*|fd/.*)$")
  (regex #"^/private/var/folders/[^/]+/[^/]+/(C/|T/xcrun_db)"))
`

// seatbelt returns the options of sandbox-exec. Paths go as parameters, never as profile text.
// The command may also write to userTemp and use port on the loopback, unless they are zero.
func seatbelt(policy Policy, userTemp string, port int) (options []string) {
	profile := []byte(seatbeltBase)
	add := func(verdict string, paths []string) {
		for _, path := range paths {
			if physical, err := filepath.EvalSymlinks(path); err == nil {
				name := fmt.Sprintf("PATH%d", len(options)/2)
				options = append(options, "-D", name+"="+physical)
				profile = fmt.Appendf(profile, "(%s file-write* (subpath (param %q)))\n", verdict, name)
			}
		}
	}
	if port != 0 {
		profile = fmt.Appendf(profile, "(allow network-bind network-inbound (local tcp \"localhost:%d\"))\n", port)
		profile = fmt.Appendf(profile, "(allow network-outbound (remote tcp \"localhost:%d\"))\n", port)
	}
	if userTemp != "" {
		add("allow", []string{userTemp})
	}
	add("allow", policy.Writable)
	add("deny", policy.ReadOnly)
	return append(options, "-p", string(profile), "--")
}
