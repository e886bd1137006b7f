package opam

import (
	"cmp"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestVersionOrder(t *testing.T) {
	ascending := [][]Version{
		{"~~"}, {"~"}, {"~beta2"}, {"~beta10"}, {"0.1"}, {"1.0~beta"}, {"1.0", "1.00", "1.", "01.0-0"}, {"1.0-1"}, {"1.0-test"},
		{"1.0a"}, {"1.0+x", "1.0+x0"}, {"1.0.0"}, {"1.0.10"}, {"99999999999999999999998"}, {"99999999999999999999999"}, {"dev"}, {"trunk"},
	}
	for i, left := range ascending {
		for j, right := range ascending {
			for _, a := range left {
				for _, b := range right {
					if got := a.Compare(b); got != cmp.Compare(i, j) {
						t.Errorf("%s against %s gives %d", a, b, got)
					}
				}
			}
		}
	}
}

func TestVersionOrderIsTotal(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	versions := make([]Version, 400)
	for i := range versions {
		for range random.IntN(6) {
			versions[i] += Version("0019.~-+aZ"[random.IntN(10)])
		}
	}
	slices.SortFunc(versions, Version.Compare)
	for i, a := range versions {
		for _, b := range versions[i:] {
			if a.Compare(b) > 0 || a.Compare(b) != -b.Compare(a) {
				t.Fatalf("%q and %q are out of order", a, b)
			}
		}
	}
}

func testEnv(v Variable) Datum {
	switch v.String() {
	case "os":
		return String("linux")
	case "version":
		return String("2")
	case "yes", "a:installed", "b:installed", "g++:installed":
		return Bool(true)
	case "no", "c:installed":
		return Bool(false)
	case "path":
		return String(`C:\"x"`)
	}
	return Datum{}
}

func TestFilters(t *testing.T) {
	for source, want := range map[string]string{
		`os = "linux" & !no`: "true", `undef & no`: "false", `undef | yes`: "true", `undef & yes`: "", `!undef`: "",
		`undef = "x"`: "", `?undef`: "false", `?(os = "x")`: "true", `!os = "linux"`: "false", `"1.10" > "1.9"`: "true",
		`10 > 9`: "true", `a+b:installed`: "true", `a+c:installed`: "false", `a+d:installed`: "", `"%{os}%" = os`: "true",
		`no & no | yes`: "true", `c:enable = "disable"`: "true",
	} {
		f, err := ParseFilter(source)
		if err != nil {
			t.Fatal(err)
		}
		if got := f.Eval(testEnv).String(); got != want {
			t.Errorf("%s gives %q, want %q", source, got, want)
		}
	}
}

func TestFormulasReduce(t *testing.T) {
	for source, want := range map[string]string{
		`"a" {undef} "b" {!undef}`:         ``,
		`"a" {< "2" | os = "linux"}`:       `"a"`,
		`"a" {os = "win32"} | "b"`:         `"b"`,
		`"a" {>= "2" < "4"}`:               `"a" {>= "2" & < "4"}`,
		`"a" {= version & yes}`:            `"a" {= "2"}`,
		`"a" | ("b" "c")`:                  `"a" | ("b" & "c")`,
		`"a" {= undef}`:                    ``,
		`"a" {!(> "2" & < "3") & != "5"}`:  `"a" {(<= "2" | >= "3") & != "5"}`,
		`"a" {!(no | = "%{version}%.1")}`:  `"a" {!= "2.1"}`,
		`"a" {no & >= "1" | yes & >= "2"}`: `"a" {>= "2"}`,
		`("a" | "b" & "c" {no}) "d"`:       `("a" | "b") & "d"`,
	} {
		f, err := ParseFormula(source)
		if err != nil {
			t.Fatal(err)
		}
		if got := f.Reduce(testEnv).String(); got != want {
			t.Errorf("%s gives %s, want %s", source, got, want)
		}
	}
}

func TestExpand(t *testing.T) {
	for source, want := range map[string]string{
		"%{os}%/%{undef}%/": "linux//", "100%% 5% %{open": "100% 5% %{open", "%%{os}%": "%{os}%",
		"%{yes?a:b}%%{undef?a:b}%": "ab", "%{a+b:enable}% %{a+c:enable}%": "enable disable",
		"%{?g++:installed:}%": "true", "%{a:installed?--with-a:}%": "--with-a",
		"%{yes?/a:/b:none}% %{undef?/a:/b:none}%": "/a:/b none", "%{yes?a:b?c}%": "a", "%{yes?a}%": "", "%{os\n}% %{os}%": "%{os\n}% linux",
	} {
		if got := Env(testEnv).Expand(source); got != want {
			t.Errorf("%s gives %q, want %q", source, got, want)
		}
	}
}

func TestSubstitute(t *testing.T) {
	for source, want := range map[string]string{
		`let p = "%{path}%"`:           "let p = \"C:\\\"x\"\"\n",
		"# %{os}%\np: \"%{path}%\"":    "# linux\np: \"C:\\\\\\\"x\\\"\"",
		"p: \"a\\\r\n %{os}%\"\r\n":    "p: \"a\\\r\n linux\"\r\n",
		"%{os\n}% %{os}%\nlast line\n": "%{os\n}% linux\nlast line\n",
	} {
		if got := string(Env(testEnv).Substitute([]byte(source))); got != want {
			t.Errorf("%q gives %q, want %q", source, got, want)
		}
	}
}

func TestEnvUpdates(t *testing.T) {
	for op, want := range map[UpdateOp][2]string{
		Set: {"new", "new"}, Prepend: {"new", "new:old"}, Append: {"new", "old:new"},
		PrependDefault: {"new:", "new:old"}, AppendDefault: {":new", "old:new"}, PrependInPlace: {"new", "new:old"},
	} {
		u := EnvUpdate{"V", op, "new"}
		if got := [2]string{u.Apply(""), u.Apply("old")}; got != want {
			t.Errorf("%s gives %q, want %q", op, got, want)
		}
	}
	if got := (EnvUpdate{"V", Prepend, ""}).Apply("old"); got != "old" {
		t.Errorf("an empty value gives %q", got)
	}
}

func TestURLs(t *testing.T) {
	for source, want := range map[string]URL{
		"https://example.org/a.tbz#x":    {HTTP, "https://example.org/a.tbz#x", ""},
		"git+https://example.org/a#main": {Git, "https://example.org/a", "main"},
		"https://example.org/a.git":      {Git, "https://example.org/a.git", ""},
		"git@example.org:a.git#v1":       {Git, "git@example.org:a.git", "v1"},
		"git+file://../a":                {Git, "../a", ""},
		"hg://example.org/a":             {Hg, "http://example.org/a", ""},
		"user@example.org:dir":           {Rsync, "user@example.org:dir", ""},
		"file:///srv/a":                  {Local, "/srv/a", ""},
		"../a:b":                         {Local, "../a:b", ""},
	} {
		if got, err := ParseURL(source); err != nil || got != want {
			t.Errorf("%s gives %v, %v; want %v", source, got, err, want)
		}
	}
}

func TestInstallTargets(t *testing.T) {
	entries, _, err := ParseInstall("p.install", []byte(`lib: ["_build/META" "?x.a" {"sub/x.a"}] bin: "m.exe" {"m"}
		man: ["d/m.3o.gz" "m.txt"] stublibs: "dllx.so" misc: "f" {"/etc/f"}`), "p")
	var got []string
	for _, e := range entries {
		got = append(got, e.Target+map[bool]string{true: "?"}[e.Optional]+map[bool]string{true: "*"}[e.Executable])
	}
	want := []string{"lib/p/META", "lib/p/sub/x.a?", "bin/m*", "man/man3/m.3o.gz", "man/m.txt", "lib/stublibs/dllx.so*", "/etc/f"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	entries, warnings, err := ParseInstall("p.install", []byte(`lib: ["a" "b" {"/etc/b"}] bin: "c" bin: "d"`), "p")
	if err != nil || len(entries) != 1 || entries[0].Target != "bin/c" || len(warnings) != 2 || !strings.Contains(warnings[0].Message, "the section is ignored") {
		t.Errorf("a malformed and a repeated section give %v, %v, %v", entries, warnings, err)
	}
}

func TestConfig(t *testing.T) {
	c, err := ParseConfig("p.config", []byte(`opam-version: "2.0" file-depends: ["/bin/x" "00000000000000000000000000000000"]
		variables { native: true dirs: ["a" "b"] dir: "c" }`))
	if err != nil {
		t.Fatal(err)
	}
	want := Variables{"native": Bool(true), "dirs": List([]string{"a", "b"}), "dir": String("c")}
	if !reflect.DeepEqual(c.Variables, want) || len(c.FileDepends) != 1 || c.FileDepends[0].Path != "/bin/x" {
		t.Errorf("got %+v", c)
	}
}
