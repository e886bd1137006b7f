package linkflags

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func testSwitch(t *testing.T) Switch {
	t.Helper()
	prefix := t.TempDir()
	for name, text := range map[string]string{
		".opam-switch/config/quill.config": `opam-version: "2.0"
			library "core" { include: ["-I" "/q"] link: "-linkall" bytelink: ["-I" "/q" "core.cma"] asmlink: "core.cmxa" requires: ["ink" ("blue")] }
			library "extra" { bytelink: "extra.cma" requires: ["core" "unix"] pp: ["sugar"] }
			syntax "sugar" { include: ["-I" "/q"] bytelink: "sugar.cmo" bytepp: ["-parser" "o"] }`,
		".opam-switch/config/ink.config": `variables { a: "b" }`,
		"lib/quill/META":                 `archive = "unused.cma"`,
		"lib/ink/META": `# a comment
			archive = "plain.cma" archive(byte) = "ink.cma" archive(byte) = "later.cma" archive(byte,-mt) = "no.cma"
			archive(native) = "ink.cmxa" archive(native) += "+extra.cmx" linkopts = "-cclib -link"
			package "blue" ( directory = "b" requires = "ink, unix" archive(byte) = "blue.cma @unix/u.cmo" )
			package "gone" ( exists_if = "gone.cma" )
			package "ppx" ( ppx(-custom_ppx) = "./ppx.exe --as-ppx" )
			package "syntax" ( archive(syntax,preprocessor) = "pa.cmo" )
			package "a" ( requires = "ink.b" ) package "b" ( requires = "ink.a" ) package "c" ( requires = "absent" )`,
		"lib/broken/META":  "a = \"\"\nb = c",
		"stdlib/unix/META": `directory = "^" archive(byte) = "unix.cma"`,
	} {
		path := filepath.Join(prefix, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return Switch{Prefix: prefix, Stdlib: func() (string, error) { return prefix + "/stdlib", nil }}
}

func TestArguments(t *testing.T) {
	s := testSwitch(t)
	for _, c := range []struct {
		name  string
		query Query
		want  string
	}{
		{"quill", Query{}, "-I /q -linkall core.cma extra.cma"},
		{"quill.core", Query{Native: true}, "-I /q -linkall core.cmxa"},
		{"quill.extra", Query{Kind: Include, Recursive: true}, "-I lib/ink -I stdlib -I lib/ink/b -I /q"},
		{"quill.extra", Query{Kind: Preprocess}, "-I /q sugar.cmo -parser o"},
		{"ink", Query{}, "-I lib/ink lib/ink/ink.cma -cclib -link"},
		{"ink", Query{Native: true}, "-I lib/ink lib/ink/ink.cmxa stdlib/extra.cmx -cclib -link"},
		{"ink.blue", Query{Recursive: true}, "-I lib/ink lib/ink/ink.cma -cclib -link -I stdlib stdlib/unix.cma -I lib/ink/b lib/ink/b/blue.cma stdlib/u.cmo"},
		{"ink.ppx", Query{Kind: Preprocess}, "-ppx 'lib/ink/ppx.exe --as-ppx'"},
		{"ink.syntax", Query{Kind: Preprocess}, "-I lib/ink lib/ink/pa.cmo"},
		{"ink", Query{Kind: Preprocess}, ""},
		{"ink.gone", Query{}, "no installed .config section or META file describes `ink.gone`"},
		{"../lib/ink", Query{}, "no installed .config section or META file describes `../lib/ink`"},
		{"ink.a", Query{Recursive: true}, "libraries require each other: ink.a -> ink.b -> ink.a"},
		{"ink.c", Query{Recursive: true}, "the library `absent`, which `ink.c` requires, is not installed"},
		{"broken", Query{}, "lib/broken/META:2: expected `\"`"},
	} {
		c.query.Names = []string{c.name}
		args, err := s.Arguments(c.query)
		got := Line(args)
		if err != nil {
			got = err.Error()
		}
		if got = strings.ReplaceAll(got, s.Prefix+"/", ""); got != c.want {
			t.Errorf("%+v:\n got %s\nwant %s", c.query, got, c.want)
		}
	}
}
