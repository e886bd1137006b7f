package toolrun

import (
	"os"
	"os/exec"
	"path/filepath"

	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/opam"
)

// Plugin returns the program behind a command that opamx lacks, and its environment:
// opamx-NAME on PATH, or opam-NAME among the packages or tools that a sync installed
// in the surrounding project or the global environment. A _opam that came with a clone does not count.
func Plugin(name string) (program string, environ []string, found bool) {
	if opam.CheckName(name) != nil {
		return "", nil, false
	}
	if program, err := exec.LookPath("opamx-" + name); err == nil {
		return program, os.Environ(), true
	}
	root, err := global.Find(".")
	if err != nil {
		return "", nil, false
	}
	last, stampErr := stamp.Read(root)
	spec, err := activation.Read(root)
	if stampErr != nil || err != nil || !last.Genuine() {
		return "", nil, false
	}
	for _, dir := range []string{filepath.Join(switchdir.Path(root), "bin"), spec.ToolsBin} {
		if program, err := exec.LookPath(filepath.Join(dir, "opam-"+name)); err == nil && dir != "" {
			return program, spec.Enter(os.Environ(), root), true
		}
	}
	return "", nil, false
}
