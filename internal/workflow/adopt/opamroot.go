package adopt

import (
	"cmp"
	"io"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// ReadAny is Read, and also takes a switch of opam's by its folder or its name. The empty
// source stands for opam's default switch. It needs no opam.
func ReadAny(source string, stdin io.Reader) (*State, error) {
	root := fsutil.Locate(".", cmp.Or(os.Getenv("OPAMROOT"), "~/.opam"))
	if source == "" {
		return readDefaultSwitch(root)
	}
	candidates := []string{source, filepath.Join(source, dirname.Switch)}
	if source == "-" {
		candidates = nil
	} else if !fsutil.Exists(source) {
		candidates = []string{filepath.Join(root, source)}
	}
	for _, dir := range candidates {
		if fsutil.Exists(filepath.Join(dir, ".opam-switch", "switch-state")) {
			return ReadSwitch(dir)
		}
	}
	return Read(source, stdin)
}

func readDefaultSwitch(root string) (*State, error) {
	const hint = "name a switch, or a file from `opam switch export`"
	path := filepath.Join(root, "config")
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil {
		return nil, fault.New(fault.Usage, "cannot find opam's default switch: %w", err).WithHint(hint)
	}
	file, err := opam.Parse(path, data)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	var state *State
	if field := file.Field("switch"); field != nil {
		if state, err = ReadSwitch(filepath.Join(root, field.Value.Text)); err != nil {
			return nil, err
		}
	}
	if state == nil {
		return nil, fault.New(fault.Usage, "opam has no default switch in %s", root).WithHint(hint)
	}
	return state, nil
}
