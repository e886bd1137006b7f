package worktree

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
)

// scope is what git knows at one place of a working tree.
type scope struct {
	place   []string // the path from the working tree's top
	rules   []rule
	ignored bool
	index   func() pathSet // the tracked paths; nil outside a repository
	// fromGit, if set, decides in place of rules and index. Its paths start at place[gitDepth].
	fromGit  pathSet
	gitDepth int
}

// rule is one line of a .gitignore.
type rule struct {
	depth                       int // of the folder that holds the file
	parts                       []string
	negated, anchored, dirsOnly bool
}

func repositoryScope(top string) scope {
	gitDir := gitDirOf(top)
	s := scope{index: sync.OnceValue(func() pathSet { return trackedPaths(gitDir) })}
	s.read(filepath.Join(linkedDir(gitDir, "commondir", ""), "info", "exclude"))
	return s
}

// scopeOf returns the rules that dir inherits from the repository around it. A folder
// that the repository ignores as a whole inherits none.
func scopeOf(dir string) scope {
	top := dir
	for ; !fsutil.Exists(filepath.Join(top, ".git")); top = filepath.Dir(top) {
		if top == filepath.Dir(top) {
			return scope{}
		}
	}
	s := repositoryScope(top)
	for name := range strings.FieldsFuncSeq(dir[len(top):], func(r rune) bool { return r == '/' }) {
		s.read(filepath.Join(top, ".gitignore"))
		s, top = s.enter(name, true), filepath.Join(top, name)
		if s.ignored {
			return scope{}
		}
	}
	return s
}

// read adds the rules of a file that applies to the folder at s. Like git, it takes them as bytes.
func (s *scope) read(file string) {
	data, err := textfile.Read(file, limits.DefinitionBytes)
	if err == nil {
		text := strings.ReplaceAll(strings.TrimPrefix(string(data), "\ufeff"), "\r\n", "\n")
		s.rules = slices.Concat(s.rules, parseRules(text, len(s.place)))
	}
}

func parseRules(text string, depth int) []rule {
	var rules []rule
	for line := range strings.SplitSeq(text, "\n") {
		pattern := strings.TrimRight(line, " ")
		if strings.HasSuffix(pattern, `\`) && pattern != line {
			pattern += " "
		}
		if pattern == "" || pattern[0] == '#' {
			continue
		}
		r := rule{depth: depth}
		pattern, r.negated = strings.CutPrefix(pattern, "!")
		pattern, r.dirsOnly = strings.CutSuffix(pattern, "/")
		r.anchored = strings.Contains(pattern, "/")
		r.parts = strings.Split(strings.TrimPrefix(pattern, "/"), "/")
		rules = append(rules, r)
	}
	return rules
}

// enter returns the scope of an entry of the folder at s.
func (s scope) enter(name string, isDir bool) scope {
	s.place = append(s.place, name) // siblings may share the array: the walk is depth first
	for i := len(s.rules) - 1; i >= 0 && !s.ignored; i-- {
		if r := &s.rules[i]; (isDir || !r.dirsOnly) && r.matches(s.place[r.depth:]) {
			s.ignored = !r.negated
			break
		}
	}
	return s
}

// includes reports whether the file or folder at s is source.
func (s scope) includes(isDir bool) bool {
	if s.fromGit != nil {
		return s.fromGit.has(strings.Join(s.place[s.gitDepth:], "/"), isDir)
	}
	return !s.ignored || s.index != nil && s.index().has(strings.Join(s.place, "/"), isDir)
}

// useGit makes the git program decide what is source below dir, the folder at s, if it can.
func (s *scope) useGit(dir string) {
	s.fromGit, s.gitDepth = askGit(dir), len(s.place)
}

func (r *rule) matches(names []string) bool {
	if !r.anchored {
		return matchName(r.parts[0], names[len(names)-1])
	}
	// After a mismatch the latest ** takes one more name. A final ** needs at least one.
	part, name, star, resume := 0, 0, -1, 0
	for name < len(names) {
		switch {
		case part == len(r.parts)-1 && r.parts[part] == "**":
			return true
		case part < len(r.parts) && r.parts[part] == "**":
			star, resume = part, name
			part++
		case part < len(r.parts) && matchName(r.parts[part], names[name]):
			part, name = part+1, name+1
		case star >= 0:
			resume++
			part, name = star+1, resume
		default:
			return false
		}
	}
	return part == len(r.parts)
}
