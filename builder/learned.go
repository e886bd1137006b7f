package builder

import (
	"context"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/build/opamshim"
	"github.com/opamx/opamx/internal/host/probe"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/opam"
)

// askedSuffix ends the name of a key's part for a variable that only the running build named.
const askedSuffix = ", which the build asked opam for"

func isAsked(part buildcache.Part) bool { return strings.HasSuffix(part.Name, askedSuffix) }

// indirectParts returns the variables that reach n's build other than by being named in its recipe.
// text is that recipe, with the package's own files.
func (t *target) indirectParts(n *node, text string) []buildcache.Part {
	values := map[string]string{}
	for _, setter := range n.setters {
		for _, update := range setter.SetEnv {
			for name, value := range t.globals {
				if strings.Contains(update.Value, "%{"+name) {
					values[name] = value.String()
				}
			}
		}
	}
	for _, d := range n.deps {
		for name, value := range map[string]bool{d.Name + ":pinned": d.Pinned(), d.Name + ":dev": d.IsDev(d.Pinned())} {
			if strings.Contains(text, name) {
				values[name] = strconv.FormatBool(value)
			}
		}
	}
	// The host's part of a key has only two numbers of the version, and a portable key has none of these.
	if version := t.Variables["os-version"].String(); strings.Count(version, ".") > 1 && strings.Contains(text, "os-version") {
		values["os-version"] = version
	}
	for _, file := range n.Files {
		for _, name := range []string{"os-distribution", "os-family", "os-version"} {
			if strings.Contains(string(file.Data), "%{"+name) {
				values[name] = t.Variables[name].String()
			}
		}
	}
	var parts []buildcache.Part
	for _, name := range slices.Sorted(maps.Keys(values)) {
		parts = append(parts, buildcache.Part{Kind: buildcache.Variable, Name: name, Value: buildcache.Digest(values[name])})
	}
	if n.old != nil && n.old.ID() == n.ID() {
		for _, part := range n.old.Key.Parts {
			if name, asked := strings.CutSuffix(part.Name, askedSuffix); asked {
				parts = append(parts, t.askedPart(name))
			}
		}
	}
	return parts
}

func (s *settings) askedPart(name string) buildcache.Part {
	value := s.globals[name]
	return buildcache.Part{Kind: buildcache.Variable, Name: name + askedSuffix, Value: buildcache.Digest(strconv.FormatBool(value.Defined()), value.String())}
}

// addQuestionsToKey extends the job's key by the variables that its commands have asked the
// stand-in for opam. No other project looks such a key up, so the build serves this one alone.
func (j *job) addQuestionsToKey() {
	asked, _ := textfile.Read(filepath.Join(j.tempDir(), opamshim.QuestionsFile), limits.DefinitionBytes) // most builds ask nothing
	key := &j.record.Key
	for name := range strings.FieldsSeq(strings.ToValidUTF8(string(asked), "?")) {
		covered := name == "os" || name == "arch" || key.Value(buildcache.Environment, variablePart(name, opam.String("")).Name) != ""
		if part := j.askedPart(name); !covered && !slices.Contains(key.Parts, part) {
			key.Parts = append(slices.Clip(key.Parts), part)
		}
	}
}

// finding returns the digest of what a probe has found: all that it printed, less the paths of this
// run, and the versions of the libraries that it asked pkg-config about.
func (j *job) finding(ctx context.Context) string {
	const mostOutput = 1 << 20
	var output []byte
	if f, err := os.Open(j.logPath()); err == nil {
		output, _ = io.ReadAll(io.LimitReader(f, mostOutput))
		_ = f.Close()
	}
	// Lines that start with a plus sign repeat the commands.
	varying := regexp.MustCompile(`(?m)^\+ .*\n|` + regexp.QuoteMeta(j.folder.Dir) + `\S*|` + regexp.QuoteMeta(j.site.prefix))
	versions := probe.ModuleVersions(ctx, commands(j.node.Build, j.env), j.environ)
	return buildcache.Digest(string(varying.ReplaceAll(output, nil)), versions)
}

// finding returns what the probe n has found or, until it has run, what it is expected to.
func (n *node) finding() string {
	if n.build != nil {
		return n.build.found
	}
	return n.expectedFinding
}
