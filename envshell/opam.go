package envshell

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// The variables by which opam knows its active switch.
const (
	switchVariable  = "OPAMSWITCH"
	prefixVariable  = "OPAM_SWITCH_PREFIX"
	lastEnvVariable = "OPAM_LAST_ENV"
)

// leaveOpam undoes `opam env`, and any other activation that left no state of ours.
func (vars variables) leaveOpam() {
	prefix := vars[prefixVariable]
	records := []string{vars[lastEnvVariable]}
	if filepath.IsAbs(prefix) {
		records = append(records, filepath.Join(prefix, ".opam-switch", "environment"))
	}
	for _, path := range records {
		if updates := readOpamRecord(path); len(updates) > 0 {
			for _, u := range slices.Backward(updates) {
				vars.undo(u)
			}
			break
		}
	}
	// The record may be missing or newer than this shell. Some people point the prefix
	// at /usr, whose entries must stay.
	if filepath.IsAbs(prefix) && (fsutil.Exists(filepath.Join(prefix, ".opam-switch")) || !fsutil.Exists(prefix)) {
		vars.dropBelow(filepath.Clean(prefix))
	}
	delete(vars, switchVariable)
	delete(vars, prefixVariable)
	delete(vars, lastEnvVariable)
}

func (vars variables) undo(u opam.EnvUpdate) {
	if u.Op != opam.Set {
		vars.shorten(u.Name, without(split(vars[u.Name]), split(u.Value)))
	} else if vars[u.Name] == u.Value {
		delete(vars, u.Name)
	}
}

// dropBelow removes a switch's folders from the search paths.
func (vars variables) dropBelow(prefix string) {
	for name, text := range vars {
		if strings.HasSuffix(name, "PATH") {
			vars.shorten(name, slices.DeleteFunc(split(text), func(entry string) bool { return strings.HasPrefix(entry, prefix+"/") }))
		}
	}
}

// shorten sets a list that may have lost entries, and unsets one that lost all.
func (vars variables) shorten(name string, entries []string) {
	if text := strings.Join(entries, ":"); text != vars[name] {
		vars.put(name, value{text, strings.Trim(text, ":") != ""})
	}
}

// readOpamRecord reads one of opam's environment files, whose lines start with a name,
// an operator and a value.
func readOpamRecord(path string) []opam.EnvUpdate {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil {
		return nil
	}
	var updates []opam.EnvUpdate
	for _, words := range opamLines(string(data)) {
		if len(words) >= 3 {
			updates = append(updates, opam.EnvUpdate{Name: words[0], Op: opam.UpdateOp(words[1]), Value: words[2]})
		}
	}
	return updates
}

// opamLines splits text into lines of words. A backslash protects the next character,
// and a lone "@" is the empty word.
func opamLines(text string) [][]string {
	var lines [][]string
	var words []string
	var word []byte
	text += "\n"
	for i, start := 0, 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text):
			i++
			word = append(word, text[i])
		case c == ' ' || c == '\t' || c == '\r' || c == '\n':
			if text[start:i] == "@" {
				words = append(words, "")
			} else if i > start {
				words = append(words, string(word))
			}
			word, start = word[:0], i+1
			if c == '\n' {
				lines, words = append(lines, words), nil
			}
		default:
			word = append(word, c)
		}
	}
	return lines
}
