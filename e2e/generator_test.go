package e2e

import (
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"strings"
)

// generator makes small package definitions at random. It keeps to what opam 2.1 and later
// versions agree on.
type generator struct {
	*rand.Rand
	// visible are the packages whose variables the current definition may use.
	visible []string
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// several joins from 1 to most results of part.
func (g *generator) several(most int, separator string, part func() string) string {
	parts := make([]string, 1+g.IntN(most))
	for i := range parts {
		parts[i] = part()
	}
	return strings.Join(parts, separator)
}

func (g *generator) variable() string {
	if g.IntN(2) == 0 {
		return g.pick("os", "name", "version", "lib", "bin", "man", "etc", "stublibs", "prefix", "with-test", "with-doc", "pinned", "dev", "undefined")
	}
	return g.pick(g.visible...) + ":" + g.pick("name", "version", "lib", "share", "doc", "libexec", "pinned", "flag", "word", "undefined")
}

func (g *generator) boolean() string {
	other := g.pick(g.visible[1:]...)
	return g.pick("with-test", "undefined", other+":installed", other+":flag", other+"+absent:installed", other+"+"+g.pick(g.visible[1:]...)+":installed")
}

func (g *generator) filter(depth int) string {
	switch kind := g.IntN(8); {
	case depth == 0 || kind < 2:
		return g.pick(g.boolean(), g.boolean(), "true", "false", "?"+g.variable())
	case kind < 4:
		operand := func() string {
			return g.pick("version", g.pick(g.visible...)+":version", "os", "undefined", `"1.0"`, `"1.00"`, `"1.0~rc"`, `"1.10"`, `"linux"`, `"%{version}%"`)
		}
		return operand() + " " + g.pick("=", "!=", "<", "<=", ">", ">=") + " " + operand()
	case kind == 4:
		return "!(" + g.filter(depth-1) + ")"
	}
	return "(" + g.filter(depth-1) + " " + g.pick("&", "|") + " " + g.filter(depth-1) + ")"
}

// text returns the inside of a string, with interpolations.
func (g *generator) text() string {
	return g.several(3, "", func() string {
		switch g.IntN(6) {
		case 0:
			return g.pick("plain", "a b", "50%% ", "5% ", "$x", "{}", "")
		case 1:
			return "%{" + g.boolean() + "?" + g.pick("yes", "", "/a:/b", "--with x") + ":" + g.pick("no", "") + "}%"
		case 2:
			return "%{" + g.pick(g.visible[1:]...) + ":enable}%"
		}
		return "%{" + g.variable() + "}%"
	})
}

func (g *generator) guarded(value string) string {
	if g.IntN(2) == 0 {
		return value
	}
	return value + " {" + g.filter(2) + "}"
}

// command returns one that adds its arguments to the file "log".
func (g *generator) command() string {
	arguments := g.several(6, " ", func() string { return g.guarded(g.pick(`"`+g.text()+`"`, g.variable())) })
	return g.guarded(`["sh" "-c" "printf '<%%s>' \"$@\" >>log; echo >>log" "sh" ` + arguments + "]")
}

func (g *generator) updates(values ...string) string {
	return "[" + g.several(4, " ", func() string {
		value := g.pick(values...)
		return fmt.Sprintf("[GENERATED_%d %s %q]", g.IntN(4), g.pick("=", "+=", "=+", "+=", "=+"), value)
	}) + "]"
}

// installFile returns a .install file for the sources that definition provides.
func (g *generator) installFile(name string) string {
	text := `share: ["log" "env" "plain" "quoted"]` + "\n"
	sections := []string{"lib", "libexec", "lib_root", "libexec_root", "bin", "sbin", "toplevel", "stublibs", "share_root", "etc", "doc", "man"}
	count := 0
	for _, i := range g.Perm(len(sections))[:4] {
		entries := g.several(3, " ", func() string {
			count++
			target := fmt.Sprintf("%s-%d", name, count)
			source := g.pick("plain", "?plain", "./sub/file", "link", "?absent", "?sub")
			return fmt.Sprintf("%q {%q}", source, g.pick("", "deep/er/", "./", "a b/")+target)
		})
		text += fmt.Sprintf("%s: [%s %q]\n", sections[i], entries, g.pick("sub/", "?sub/")+name+".3o")
	}
	return text + g.pick("", `unknown: ["plain"]`, `share: ["link"]`, `misc: ["plain" {"relative"}]`) + "\n"
}

// definition returns the files of a package that depends on the earlier ones.
func (g *generator) definition(name string, earlier []string) map[string]string {
	g.visible = append([]string{"_", "absent"}, earlier...)
	files := map[string]string{
		name + ".install": g.installFile(name),
		name + ".config":  fmt.Sprintf("opam-version: \"2.0\"\nvariables { flag: %s word: %q }\n", g.pick("true", "false"), g.pick("1.0", "a b", `c"d\`)),
		"plain.in":        "; " + g.several(4, "\n", g.text) + g.pick("", "\n"),
		"quoted.in":       `field: "` + g.several(3, `" other: "`, g.text) + "\"\n",
	}
	definition := "opam-version: \"2.0\"\nsubsts: [\"plain\" \"quoted\"]\n"
	if len(earlier) > 0 {
		definition += `depends: ["` + strings.Join(earlier, `" "`) + "\"]\n"
	}
	prepare := `["sh" "-c" "mkdir sub; echo 1 >sub/file; echo 2 >sub/%{name}%.3o; ln -s plain link; : >log; env | grep ^GENERATED | sort >env"]`
	definition += "build: [" + prepare + "\n" + g.several(4, "\n", g.command) + "]\ninstall: [" + g.several(2, "\n", g.command) + "]\n"
	definition += "build-env: " + g.updates("a", "b/c", "x y") // opam 2.1 interpolates nothing there
	definition += "\nsetenv: " + g.updates("d", "e:f", "%{lib}%", "%{_:share}%", "%{name}%-%{_:word}%") + "\nextra-files: ["
	all := map[string]string{}
	for path, content := range files {
		definition += fmt.Sprintf("[%q \"md5=%x\"]", path, md5.Sum([]byte(content)))
		all["files/"+path] = content
	}
	all["opam"] = definition + "]\n"
	return all
}
