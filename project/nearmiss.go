package project

import (
	"cmp"
	"errors"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
)

// syntaxFault adds to a TOML error the right spelling of its line, if a common mistake explains it.
func syntaxFault(err error, data []byte) error {
	failure := fault.New(fault.Usage, "%w", err)
	syntax, ok := errors.AsType[*tomltext.Error](err)
	lines := strings.Split(string(textfile.Decode(data)), "\n")
	if !ok || syntax.Line < 1 || syntax.Line > len(lines) {
		return failure
	}
	at := func(line int, message string) *fault.Error {
		return fault.New(fault.Usage, "%s:%d: %s", syntax.Path, line, message)
	}
	for i, line := range lines {
		if strings.HasPrefix(line, "<<<<<<< ") {
			return at(i+1, "the file holds git's conflict markers").WithHint("finish the merge here, then run `opamx lock`")
		}
	}
	line := strings.TrimSpace(lines[syntax.Line-1])
	if message, right := respellLine(line); right != "" && len(right) < 200 && validTOML(right) {
		return at(syntax.Line, message).WithHint("write %s", redact.Scrub(right))
	}
	return failure
}

func validTOML(text string) bool {
	_, err := tomldoc.Parse("", []byte(text))
	return err == nil
}

// respellLine returns what is wrong with a line that is not TOML, and how it should read.
func respellLine(line string) (message, right string) {
	// The last four are the quotes as a file saved in Windows-1252 has them.
	straight := strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "‘", "'", "’", "'", "\u0093", `"`, "\u0094", `"`, "\u0091", "'", "\u0092", "'").Replace(line)
	spaced := strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u3000", " ", "\u200b", "", "\ufeff", "").Replace(line)
	switch {
	case straight != line:
		return "curly quotes do not quote text", straight
	case spaced != line:
		return "the line holds a no-break or invisible space", strings.TrimSpace(spaced)
	case validTOML(line) || strings.HasPrefix(line, "["):
		return "", ""
	case strings.HasPrefix(line, "//") || strings.HasPrefix(line, ";"):
		return "a comment starts with #", "# " + strings.TrimLeft(line, "/; ")
	case validTOML(strings.TrimRight(line, ",;")):
		return "a line ends without a comma or semicolon", strings.TrimRight(line, ",;")
	}
	line, _, _ = strings.Cut(line, " #")
	end := strings.IndexAny(line+" ", " \t=:<>!{")
	key, rest := strings.Trim(line[:end], `"`), strings.TrimSpace(line[end:])
	value := strings.TrimSpace(strings.TrimLeft(rest, "=:"))
	switch {
	case key == "" || strings.Trim(key, letters+digits+"_-+.") != "":
		return "", ""
	case rest == "" || rest == "=":
		name, version, _ := strings.Cut(key, ".")
		return "`" + key + "` has no value", tomltext.Key(name) + " = " + tomltext.String(cmp.Or(version, "*"))
	case validTOML("v = "+value) && strings.ContainsAny(value[:1], `"'[{`):
		if strings.Contains(key, "+") {
			return "a name with + needs quotes", tomltext.Key(key) + " = " + value
		}
		return "a name and its value are joined by one =", tomltext.Key(key) + " = " + value
	case rest[0] == '=' && strings.ContainsAny(value[:min(1, len(value))], `"'[{`):
		return "", ""
	}
	value = strings.NewReplacer(`"`, "", "{", "", "}", "").Replace(value)
	return "a value needs quotes around it", tomltext.Key(key) + " = " + tomltext.String(strings.TrimSpace(value))
}

// misplacedKeyHint returns a hint for a key that other tools use or that belongs in another
// table, given its dotted name.
func misplacedKeyHint(name string) string {
	switch name {
	case "dependency", "deps", "depends", "packages", "requirements", "project.dependencies", "project.depends":
		return "write [dependencies]"
	case "dev-dependencies", "dev_dependencies", "devDependencies":
		return "write [groups.dev]"
	case "test-dependencies":
		return "write [groups.test]"
	case "dependency-groups", "group", "optional-dependencies":
		return "write [groups.NAME]"
	case "repositories", "repo", "repos", "project.repository", "project.repositories":
		return "write [[repository]]"
	case "package", "workspace":
		return "write [project]"
	case "environment":
		return "write [env] for variables, or [environments.NAME] for another compiler"
	case "pins", "pin", "pin-depends":
		return `pin under [dependencies], as in name = { git = "URL", rev = "main" }`
	case "compiler", "platforms", "members", "add-to", "default-groups", "archive-mirrors":
		return "put it below a line [project]"
	case "ocaml", "project.ocaml", "project.ocaml-version":
		return `write compiler = "5.3.0" below [project]`
	case "name", "project.name", "project.version", "project.description", "project.authors", "project.license":
		return "a package's own details belong in its opam file"
	}
	if strings.Count(name, ".") < 2 {
		return ""
	}
	switch name[strings.LastIndexByte(name, '.')+1:] {
	case "branch", "tag", "commit", "ref":
		return "write rev, which takes a branch, a tag or a commit"
	case "if", "filter", "platform", "os", "available":
		return `write when = 'os = "linux"'`
	case "optional", "test", "with-test", "dev", "group":
		return "list the package under [groups.NAME]"
	}
	return ""
}

// respellCompiler returns the value to write for a compiler that is named as in opam or
// given as a number, else "".
func respellCompiler(n *tomldoc.Node) string {
	text := n.Text
	switch lower := strings.ToLower(text); {
	case n.Kind == tomldoc.Literal && strings.Trim(text, digits+".") == "":
		if !strings.Contains(text, ".") {
			return tomltext.String(">= " + text)
		}
		return tomltext.String(text + ".0")
	case text != "system" && (lower == "system" || lower == systemCompiler):
		return `"system"`
	case strings.HasPrefix(lower, "ocaml-variants."):
		return `{ package = "ocaml-variants", version = ` + tomltext.String(text[len("ocaml-variants."):]) + " }"
	case strings.HasPrefix(lower, "ocaml"):
		if i := strings.IndexAny(text, digits); i > 0 {
			return tomltext.String(text[i:])
		}
	}
	return ""
}

// respellCondition corrects the operators and quotes of other languages in a filter, and
// quotes a bare word that a platform's variable is compared with: opam would take that
// for an undefined variable, and the condition for false.
func respellCondition(text string) string {
	if !strings.Contains(text, `"`) {
		text = strings.NewReplacer("'", `"`, "“", `"`, "”", `"`).Replace(text)
	}
	parts := strings.Split(text, `"`)
	for i := 0; i < len(parts); i += 2 {
		part := strings.NewReplacer("==", "=", "&&", "&", "||", "|", " and ", " & ", " or ", " | ").Replace(parts[i])
		words := strings.Fields(strings.NewReplacer("!=", " != ", "=", " = ", "(", " ( ", ")", " ) ").Replace(part))
		for j := 2; j < len(words); j++ {
			subject := words[j-2]
			if strings.HasSuffix(words[j-1], "=") && (subject == "os" || subject == "arch") && words[j] != "(" {
				words[j] = `"` + words[j] + `"`
				part = strings.Join(words, " ")
			}
		}
		parts[i] = part
	}
	return strings.Join(parts, `"`)
}
