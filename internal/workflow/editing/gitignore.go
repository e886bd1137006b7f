package editing

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
)

// ignoreSwitch adds _opam to the project's .gitignore, unless a line there covers it.
func ignoreSwitch(root string) error {
	file := filepath.Join(root, ".gitignore")
	if info, err := os.Lstat(file); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a plain file")
	}
	text, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for line := range strings.Lines(string(text)) {
		pattern := strings.TrimPrefix(strings.Trim(strings.TrimSpace(line), "/"), "**/")
		if covers, _ := path.Match(pattern, dirname.Switch); covers {
			return nil
		}
	}
	eol := "\n"
	if bytes.Contains(text, []byte("\r\n")) {
		eol = "\r\n"
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(text, eol...)
	}
	return fsutil.SaveUserFile(file, append(text, dirname.Switch+eol...))
}
