package resolver_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// example is a request on a text universe. Each of needs is a line of the manifest;
// one that starts with "compiler " is the compiler's, and with "member ", indirect.
type example struct {
	name, index, pins             string
	needs, constraints, overrides []string
	platforms, previous, upgrade  string
	lowest                        bool
	want                          string
}

func (e example) request(t *testing.T) resolver.Request {
	t.Helper()
	line := 0
	lines := func(texts []string) (all []resolver.Requirement) {
		for _, text := range texts {
			text, compiler := strings.CutPrefix(text, "compiler ")
			text, indirect := strings.CutPrefix(text, "member ")
			line++
			all = append(all, resolver.Requirement{
				Formula: toyindex.Formula(t, text), Origin: fmt.Sprint("opamx.toml:", line), Compiler: compiler, Indirect: indirect,
			})
		}
		return all
	}
	r := resolver.Request{
		Requirements: lines(e.needs), Constraints: lines(e.constraints), Overrides: lines(e.overrides),
		Lowest: e.lowest, Upgrade: strings.Fields(e.upgrade), Previous: map[string][]opam.Version{},
	}
	if e.platforms == "" {
		e.platforms = "linux"
	}
	for os := range strings.FieldsSeq(e.platforms) {
		r.Platforms = append(r.Platforms, resolver.Platform{Name: os, Variables: opam.Variables{"os": opam.String(os)}})
	}
	for id := range strings.FieldsSeq(e.previous) {
		name, version, _ := strings.Cut(id, ".")
		r.Previous[name] = append(r.Previous[name], opam.Version(version))
	}
	for _, versions := range toyindex.Parse(t, e.pins) {
		r.Pins = append(r.Pins, versions...)
	}
	return r
}

// outcome is a line for each platform and each package held back, or the conflict and
// its hint with plain quotes.
func (e example) outcome(t *testing.T) string {
	t.Helper()
	request := e.request(t)
	solution, err := resolver.Resolve(t.Context(), toyindex.Parse(t, e.index), request)
	if conflict, ok := errors.AsType[*resolver.Conflict](err); ok {
		return strings.ReplaceAll(conflict.Error()+"\nhint: "+conflict.Hint(), "`", "'")
	} else if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, p := range request.Platforms {
		lines = append(lines, ids(solution.Packages[p.Name]))
	}
	for _, h := range solution.HeldBack {
		lines = append(lines, fmt.Sprintf("%s holds %s at %s, not %s", h.Platform, h.Name, h.Version, h.Newer))
	}
	return strings.Join(lines, "\n")
}

func ids(packages []*opam.Package) string {
	var all []string
	for _, p := range packages {
		all = append(all, p.ID())
	}
	return strings.Join(all, " ")
}

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			if diff := cmp.Diff(strings.TrimPrefix(e.want, "\n"), e.outcome(t)); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func needs(lines ...string) []string { return lines }

const languages = `
	lang.1 depends: "compiler"
	lang.2 depends: "preview"
	compiler.1
	preview.2 flags: avoid-version
`

func TestChoices(t *testing.T) {
	check(t, []example{{
		name: "an avoided package deep down outweighs a newer version", index: languages,
		needs: needs(`"lang"`), want: "compiler.1 lang.1",
	}, {
		name: "one avoided version that is needed lets in no other", index: languages + "dep.1 \n dep.2 flags: deprecated",
		needs: needs(`"lang"`, `"dep" {>= "2"}`), want: "compiler.1 dep.2 lang.1",
	}, {
		name: "either-or bounds take the newer version", index: `a.1 depends: "dep" {= "1" | = "2"}` + "\n dep.1 \n dep.2 \n dep.3",
		needs: needs(`"a"`), want: "a.1 dep.2",
	}, {
		name: "an optional dependency that is asked for obeys its bound", index: `a.1 depopts: "opt"` + "\n opt.1 \n opt.2",
		needs: needs(`"a"`, `"opt"`), constraints: needs(`"opt" {< "2"}`), want: "a.1 opt.1",
	}, {
		name: "a constraint installs nothing", index: `a.1 depopts: "opt"` + "\n opt.1 \n opt.2",
		needs: needs(`"a"`), constraints: needs(`"opt" {< "2"}`, `"unknown" {< "2"}`), want: "a.1",
	}, {
		name: "an alternative that closes a cycle is not enough", index: `
			a.1 depends: "b"
			b.1 depends: "c"
			c.1 depends: "a" | "d"
			d.1`,
		needs: needs(`"a"`), want: "a.1 b.1 c.1 d.1",
	}, {
		name: "a cycle through depopts gives way to the next best", index: `
			a.1 depends: "b"
			b.1
			b.2 depopts: "a"`,
		needs: needs(`"a"`), want: "a.1 b.1",
	}, {
		name: "post dependencies close no cycle", index: `a.1 depends: "b"` + "\n" + `b.1 depends: "a" {post}`,
		needs: needs(`"b"`), want: "a.1 b.1",
	}, {
		name: "a member's test dependency may need the member", index: `q.1 depends: "p"` + "\n p.9",
		pins: `p.dev depends: "q" {with-test}`, needs: needs(`member "p"`, `"q"`), want: "p.dev q.1",
	}, {
		name: "an outside package gets the member, not its release", index: `b.1 depends: "c"` + "\n c.9",
		pins: `a.0 depends: "b"` + "\n c.0", needs: needs(`member "a"`, `member "c"`), want: "a.0 b.1 c.0",
	}, {
		name: "an unknown variable is false", index: `a.1 depends: ["b" {nosuch} "b" {!nosuch} "b" {= nosuch}]` + "\n b.1",
		needs: needs(`"a"`), want: "a.1",
	}, {
		name: "direct dependencies lag least", index: `
			a.1
			a.2 depends: "b" {= "1"}
			b.1
			b.2
			b.3`,
		needs: needs(`"a"`), want: "a.2 b.1",
	}, {
		name: "fewer packages are better", index: `a.1 depends: ("b" & "c") | "z"` + "\n b.1 \n c.1 \n z.1",
		needs: needs(`"a"`), want: "a.1 z.1",
	}, {
		name: "ties go to the first name", index: `a.1 depends: "z" | "m" | "y"` + "\n m.1 \n y.1 \n z.1",
		needs: needs(`"a"`), want: "a.1 m.1",
	}, {
		name: "lowest lowers only direct dependencies", index: `a.1` + "\n" + `a.2 depends: "b"` + "\n a.3 \n b.1 \n b.2",
		needs: needs(`"a" {>= "2"}`), lowest: true, want: "a.2 b.2",
	}, {
		name: "an override lifts bounds and conflicts", index: `
			a.1 depends: "b" {< "2"} conflicts: "b" {>= "2"}
			b.1
			b.2
			b.3`,
		needs: needs(`"a"`, `"b" {= "1"}`), overrides: needs(`"b" {= "2"}`), want: "a.1 b.2",
	}, {
		name: "a pin without a checksum is dev", index: "tool.1",
		pins: `a.1 depends: "tool" {dev} url { src: "https://example.org/a.tgz" }`, needs: needs(`"a"`), want: "a.1 tool.1",
	}, {
		name: "nothing is asked for", want: "",
	}})
}

func TestPlatforms(t *testing.T) {
	const backends = `
		foo.1
		foo.2 available: os = "linux"
		io.1 depends: "epoll" | "kqueue"
		epoll.1 available: os = "linux"
		kqueue.1 available: os = "macos"`
	check(t, []example{{
		name: "one version for all and a backend each", index: backends, platforms: "linux macos", needs: needs(`"foo"`, `"io"`),
		want: "epoll.1 foo.1 io.1\nfoo.1 io.1 kqueue.1\nmacos holds foo at 1, not 2",
	}, {
		name: "a package for one platform is not held back", index: backends, platforms: "linux macos",
		needs: needs(`"foo" {os = "linux"}`), want: "foo.2\n",
	}, {
		name: "versions differ where they must", index: `a.1 available: os = "macos"` + "\n" + `a.2 available: os = "linux"`,
		platforms: "linux macos", needs: needs(`"a"`), want: "a.2\na.1",
	}, {
		name: "a new platform moves nothing", index: backends, platforms: "linux macos", needs: needs(`"foo"`),
		previous: "foo.2", want: "foo.2\nfoo.1",
	}})
}

func TestStability(t *testing.T) {
	const newer = `
		a.1 depends: "b"
		a.2 depends: "b" {>= "2"}
		b.1
		b.2
		c.1
		c.2`
	const either = `p.1 depends: "x" | "y"` + "\n x.1 \n x.2 \n y.1"
	check(t, []example{{
		name: "adding moves nothing", index: newer, needs: needs(`"a"`, `"c"`), previous: "a.1 b.1", want: "a.1 b.1 c.2",
	}, {
		name: "a bound moves only what it must", index: newer, needs: needs(`"a" {>= "2"}`, `"c"`), previous: "a.1 b.1 c.1", want: "a.2 b.2 c.1",
	}, {
		name: "an upgrade moves what it forces", index: newer, needs: needs(`"a"`, `"c"`), previous: "b.1 c.1", upgrade: "a", want: "a.2 b.2 c.1",
	}, {
		name: "an indirect package can be upgraded", index: newer, needs: needs(`"a"`), previous: "a.1", upgrade: "b", want: "a.1 b.2",
	}, {
		name: "an upgrade installs nothing that is not needed", index: newer, needs: needs(`"c"`), previous: "c.1", upgrade: "a", want: "c.1",
	}, {
		name: "an upgrade brings in no avoided version", index: languages, needs: needs(`"lang"`), previous: "compiler.1", upgrade: "lang", want: "compiler.1 lang.1",
	}, {
		name: "an upgrade splits no name", index: "a.1 \n" + `a.2 available: os = "linux"`, platforms: "linux macos", needs: needs(`"a"`), upgrade: "a",
		want: "a.1\na.1\nmacos holds a at 1, not 2",
	}, {
		name: "a new release does not turn an alternative", index: either, platforms: "linux macos", needs: needs(`"p"`), previous: "p.1 x.1", want: "p.1 x.1\np.1 x.1",
	}, {
		name: "what is no longer needed goes, and holds nothing back", index: "old.1 \n new.1 \n" + `new.2 conflicts: "old"`,
		needs: needs(`"new"`), previous: "old.1", want: "new.2",
	}, {
		name: "a version that is gone is replaced", index: newer, needs: needs(`"c"`), previous: "c.0 gone.1", want: "c.2",
	}})
}

type failingIndex struct{ toyindex.Index }

var errUnreadable = errors.New("unreadable")

func (x failingIndex) Versions(name string) ([]*opam.Package, error) {
	if name == "bad" {
		return nil, errUnreadable
	}
	return x.Index.Versions(name)
}

func TestIndexFailureIsNeitherAnswerNorConflict(t *testing.T) {
	index := failingIndex{toyindex.Parse(t, "a.1 \n"+`a.2 depends: "bad"`)}
	for _, need := range []string{`"a"`, `"bad"`} {
		if _, err := resolver.Resolve(t.Context(), index, example{needs: needs(need)}.request(t)); !errors.Is(err, errUnreadable) {
			t.Errorf("%s: got %v", need, err)
		}
	}
}

func TestCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := resolver.Resolve(ctx, toyindex.Parse(t, "a.1"), example{needs: needs(`"a"`)}.request(t)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

type recordingIndex struct {
	toyindex.Index
	read *[]string
}

func (x recordingIndex) Versions(name string) ([]*opam.Package, error) {
	*x.read = append(*x.read, name)
	return x.Index.Versions(name)
}

func TestReadsOnlyWhatItMayChoose(t *testing.T) {
	var read []string
	index := recordingIndex{toyindex.Parse(t, `
		a.1 depends: "legacy"
		a.2 depends: "b" conflicts: "rival" depopts: "extra"
		b.1`), &read}
	if _, err := resolver.Resolve(t.Context(), index, example{needs: needs(`"a"`)}.request(t)); err != nil || !slices.Equal(read, []string{"a", "b"}) {
		t.Errorf("read %v, error %v", read, err)
	}
}
