// Package probe tells what the checks of conf-* packages find, where they do not print it.
package probe

import (
	"context"
	"os/exec"
	"slices"
	"strings"
	"time"
)

const patience = 30 * time.Second

// ModuleVersions returns the versions of the pkg-config modules that commands ask about.
func ModuleVersions(ctx context.Context, commands [][]string, environ []string) string {
	names := modules(commands)
	if len(names) == 0 {
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	const script = `for name; do pkg-config --modversion "$name" || pkgconf --modversion "$name"; done`
	cmd := exec.CommandContext(ctx, "/bin/sh", append([]string{"-c", script, "sh"}, names...)...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = "/", environ, time.Second
	output, _ := cmd.Output() // a module that is absent has no version
	return string(output)
}

// modules finds the arguments of pkg-config that are module names, in scripts too.
func modules(commands [][]string) (names []string) {
	for _, command := range commands {
		asking := false
		for word := range strings.FieldsSeq(strings.Join(command, " ")) {
			name := strings.Trim(word, `"'();`)
			switch {
			case strings.HasSuffix(word, "pkg-config") || strings.HasSuffix(word, "pkgconf"):
				asking = true
			case asking && isModuleName(name):
				names = append(names, name)
			}
			asking = asking && !strings.ContainsAny(word, "|&;)")
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func isModuleName(word string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyz"
	word = strings.ToLower(word)
	return strings.IndexAny(word, letters) == 0 && strings.Trim(word, letters+"0123456789+-._") == ""
}
