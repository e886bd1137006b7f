package reposerver

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/cli/config"
)

// ReadSecret returns the one word that a token's or key's file holds.
func ReadSecret(path string) (string, error) {
	data, err := textfile.Read(path, 1<<20)
	if err != nil {
		return "", fault.New(fault.Usage, "cannot %w", err)
	}
	return checkSecret(string(textfile.Decode(data)), path)
}

func checkSecret(text, origin string) (string, error) {
	secret := strings.TrimSpace(text)
	if secret == "" || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fault.New(fault.Usage, "%s must hold one word of printable ASCII", origin)
	}
	return secret, nil
}

// secretFrom reads a file, else a variable, and returns "" if neither is given.
func secretFrom(variable, file string) (string, error) {
	if file != "" {
		return ReadSecret(file)
	}
	if text := os.Getenv(variable); text != "" {
		return checkSecret(text, variable)
	}
	return "", nil
}

// checkNotPacked refuses an archive that would show a secret's file to every reader of the server.
func checkNotPacked(dir string, packed []string, secretFiles ...string) error {
	for _, file := range secretFiles {
		secret, err := os.Stat(file)
		for i := 0; err == nil && i < len(packed); i++ {
			if info, err := os.Lstat(filepath.Join(dir, packed[i])); err == nil && os.SameFile(info, secret) {
				return fault.New(fault.Usage, "%s holds a secret, and would be published with the sources", file).
					WithHint("move it out of the project, or list it in .gitignore")
			}
		}
	}
	return nil
}

// keyPath is where the key of a name on a server is kept: outside every project and the cache.
func keyPath(server *url.URL, name string) string {
	return filepath.Join(config.DataDir(), "keys", url.QueryEscape(server.Host+server.Path), name)
}
