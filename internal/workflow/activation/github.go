package activation

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
)

// WriteGitHub hands the project's environment to the later steps of a GitHub Actions
// job, through the files that GITHUB_ENV and GITHUB_PATH name in environ.
func (s Spec) WriteGitHub(environ []string, root string) error {
	envFile, pathFile := envshell.Lookup(environ, "GITHUB_ENV"), envshell.Lookup(environ, "GITHUB_PATH")
	if envFile == "" || pathFile == "" {
		return fault.New(fault.Usage, "--github needs GITHUB_ENV and GITHUB_PATH, which GitHub Actions sets in each step")
	}
	var variables, folders strings.Builder
	for _, c := range s.Changes(environ, root) {
		if c.Name == "PATH" {
			old := strings.Split(envshell.Lookup(envshell.Deactivate(environ), "PATH"), ":")
			// The runner puts each line in front of those before it.
			for _, dir := range slices.Backward(strings.Split(c.Value, ":")) {
				if strings.ContainsAny(dir, "\r\n") {
					return fault.New(fault.Usage, "GITHUB_PATH cannot hold %q, which has a line break", dir)
				}
				if dir != "" && !slices.Contains(old, dir) {
					folders.WriteString(dir + "\n")
				}
			}
		} else if envshell.ValidName(c.Name) {
			// The delimiter is random, so no value holds it. The runner cannot unset a
			// variable, so it gets an empty value instead.
			end := "opamx_" + rand.Text()
			fmt.Fprintf(&variables, "%s<<%s\n%s\n%s\n", c.Name, end, c.Value, end)
		}
	}
	return errors.Join(appendTo(envFile, variables.String()), appendTo(pathFile, folders.String()))
}

func appendTo(path, text string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	return errors.Join(err, f.Close())
}
