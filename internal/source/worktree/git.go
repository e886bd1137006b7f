package worktree

import (
	"context"
	"os/exec"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/host/program"
)

// pathSet is a sorted list of files, with slashes.
type pathSet []string

// has reports whether the set holds the named file, or any file in the named folder.
func (paths pathSet) has(name string, isDir bool) bool {
	if _, found := slices.BinarySearch(paths, name); found || !isDir {
		return found
	}
	i, _ := slices.BinarySearch(paths, name+"/")
	return i < len(paths) && strings.HasPrefix(paths[i], name+"/")
}

// askGit returns the files below dir that git tracks or would add. It returns nothing if git
// is not installed or refuses the repository, or if it ignores dir as a whole.
func askGit(dir string) pathSet {
	var listing strings.Builder
	_, err := program.Output(context.Background(), func(cmd *exec.Cmd) {
		cmd.Dir, cmd.Env, cmd.Stdout = dir, program.GitEnviron(), &listing
	}, "git", "-c", "core.fsmonitor=false", "-c", "core.precomposeUnicode=false",
		"ls-files", "-z", "--cached", "--others", "--exclude-standard", "--exclude=_build", "--exclude=_opam")
	if err != nil {
		return nil
	}
	return slices.Sorted(strings.FieldsFuncSeq(listing.String(), func(r rune) bool { return r == 0 }))
}
