package project

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/opam"
)

// formatVersion is the newest format of the manifest that this package reads.
const formatVersion = 1

// Parse reads and checks a manifest's text; path only names it in errors. A byte-order
// mark, UTF-16, Latin-1 and CRLF are accepted.
func Parse(path string, data []byte) (*Manifest, error) {
	guessed := textfile.GuessedLines(data)
	doc, err := tomldoc.Parse(path, data)
	if err != nil {
		return nil, explainCodePage(syntaxFault(err, data), guessed)
	}
	r, root := &reader{path: path}, doc.Root
	r.format(root.Get("version"))
	r.table(root, "version", "project", "repository", "dependencies", "groups", "tools", "constraints", "overrides",
		"variables", "env", "environments", "audit")
	m := &Manifest{path: path, Groups: r.groups(root.Get("groups"))}
	r.project(root.Get("project"), m)
	m.Repositories = r.repositories(root.Get("repository"))
	m.Dependencies = r.dependencies(root.Get("dependencies"), true)
	m.Tools = r.dependencies(root.Get("tools"), true)
	m.Constraints = r.dependencies(root.Get("constraints"), false)
	m.Overrides = r.dependencies(root.Get("overrides"), true)
	m.Variables = r.variables(root.Get("variables"))
	m.Env = r.env(root.Get("env"))
	m.Environments = r.environments(root.Get("environments"), m)
	r.table(root.Get("audit"), "database", "ignore")
	m.Audit = Audit{Database: r.location(root.Get("audit", "database")), Ignore: r.list(root.Get("audit", "ignore"), r.word)}
	if r.err != nil {
		return nil, explainCodePage(r.err, guessed)
	}
	m.warnings = codePageWarnings(path, root, guessed)
	return m, nil
}

func (r *reader) format(n *tomldoc.Node) {
	if n != nil && strings.Contains(n.Text, ".") {
		r.fail(n, "write version = 1; a package's version belongs in its opam file", "`version` is the format of this file, not %s", n.Text)
	}
	if version := r.number(n); version > formatVersion {
		r.fail(n, "upgrade opamx", "this manifest has format %d, and this opamx reads up to format %d", version, formatVersion)
	}
}

func (r *reader) project(n *tomldoc.Node, m *Manifest) {
	r.table(n, "compiler", "platforms", "members", "add-to", "default-groups", "archive-mirrors")
	m.Compiler = r.compiler(n.Get("compiler"))
	m.Platforms = r.list(n.Get("platforms"), r.platform)
	if m.Platforms != nil && len(m.Platforms) == 0 {
		r.fail(n.Get("platforms"), "leave it out to lock for this machine", "`project.platforms` is empty")
	}
	m.Members = []string{defaultMembers}
	if members := n.Get("members"); members != nil {
		m.Members = r.list(members, r.pattern)
		m.membersLine = members.Line
	}
	m.AddTo = r.word(n.Get("add-to"))
	m.DefaultGroups = r.groupNames(n.Get("default-groups"), m)
	m.setsDefaultGroups = m.DefaultGroups != nil
	if m.DefaultGroups == nil {
		m.DefaultGroups = []string{"test", "dev"}
	}
	m.ArchiveMirrors = r.list(n.Get("archive-mirrors"), r.location)
}

func (r *reader) platform(n *tomldoc.Node) string {
	name := r.word(n)
	if _, err := platform.Parse(name); err != nil {
		r.fail(n, `a platform is os-arch or os-arch-distribution, as in "linux-x86_64"`, "%v", err)
	}
	return name
}

func (r *reader) pattern(n *tomldoc.Node) string {
	pattern := r.word(n)
	switch _, err := path.Match(pattern, ""); {
	case err != nil:
		r.fail(n, "a pattern may use *, **, ? and [a-z]", "%q is not a valid pattern", pattern)
	case path.IsAbs(pattern):
		r.fail(n, "write the path from the manifest's folder", "the member %q is an absolute path", pattern)
	case strings.Contains(pattern, `\`):
		r.fail(n, rewriteHint(n, tomltext.String(strings.ReplaceAll(pattern, `\`, "/"))), "folders are separated by /, not by \\")
	}
	return pattern
}

func (r *reader) groups(n *tomldoc.Node) map[string][]Dependency {
	groups := map[string][]Dependency{}
	for _, group := range r.entries(n) {
		if group.Kind == tomldoc.String {
			r.fail(group, "put it under a header such as [groups.test]", "`%s` is in no group", group.Key)
		}
		groups[r.label(group, "a group", group.Key)] = r.dependencies(group, true)
	}
	return groups
}

// groupNames reads a list of group names. Each must be one of m's, or test, doc or dev, which always exist.
func (r *reader) groupNames(n *tomldoc.Node, m *Manifest) []string {
	return r.list(n, func(item *tomldoc.Node) string {
		name := r.word(item)
		if _, defined := m.Groups[name]; !defined && name != "test" && name != "doc" && name != "dev" && r.err == nil {
			known := append(slices.Collect(maps.Keys(m.Groups)), "test", "doc", "dev")
			hint := cmp.Or(suggest.Hint(name, known), "add a table [groups."+tomltext.Key(name)+"]")
			r.fail(item, hint, "`%s` names the group `%s`, which does not exist", n.Name(), name)
		}
		return name
	})
}

func (r *reader) environments(n *tomldoc.Node, m *Manifest) map[string]Environment {
	environments := map[string]Environment{}
	for _, e := range r.entries(n) {
		if e.Kind == tomldoc.Table && e.Get("compiler") == nil && len(e.Items) > 0 && strings.Trim(e.Items[0].Key, digits) == "" {
			r.fail(e, "write [environments."+tomltext.Key(e.Key+"."+e.Items[0].Key)+"]", "a name with a dot needs quotes")
		}
		r.table(e, "compiler", "groups")
		environments[r.label(e, "an environment", e.Key)] = Environment{r.compiler(e.Get("compiler")), r.groupNames(e.Get("groups"), m)}
	}
	return environments
}

func (r *reader) repositories(n *tomldoc.Node) []Repository {
	if n != nil && n.Kind != tomldoc.Array {
		r.fail(n, "write [[repository]], in double brackets, and below it name and url", "`repository` is a list of tables")
	}
	if n == nil || len(n.Items) == 0 {
		return []Repository{{Name: "default", URL: DefaultRepository}}
	}
	var repositories []Repository
	lines := map[string]int{}
	for _, item := range n.Items {
		repository := r.repository(item)
		if line, taken := lines[repository.Name]; taken {
			r.fail(item, "give each repository a name of its own", "the repository `%s` is already listed on line %d", repository.Name, line)
		}
		repositories = append(repositories, repository)
		lines[repository.Name] = item.Line
	}
	return repositories
}

func (r *reader) repository(n *tomldoc.Node) Repository {
	if n.Kind != tomldoc.Table {
		r.fail(n, "write [[repository]], and below it name and url", "a repository must be a table")
	}
	r.table(n, "name", "url", "trust-anchors", "quorum")
	repository := Repository{
		Name:         "default",
		URL:          r.location(n.Get("url")),
		TrustAnchors: r.list(n.Get("trust-anchors"), r.word),
		Quorum:       r.number(n.Get("quorum")),
		Line:         n.Line,
	}
	if name := n.Get("name"); name != nil {
		repository.Name = r.label(name, "a repository", r.text(name))
	}
	if repository.URL == "" {
		r.fail(n, `add url = "..."`, "the repository `%s` has no url", repository.Name)
	}
	if anchors := len(repository.TrustAnchors); repository.Quorum > anchors {
		r.fail(n.Get("quorum"), "list more trust-anchors, or lower the quorum", "a quorum of %d cannot be met by %d trust anchors", repository.Quorum, anchors)
	} else if anchors > 0 {
		repository.Quorum = max(repository.Quorum, 1)
	}
	return repository
}

func (r *reader) variables(n *tomldoc.Node) opam.Variables {
	variables := opam.Variables{}
	for _, v := range r.entries(n) {
		if v.Key == "" || strings.Trim(v.Key, letters+digits+"_-") != "" {
			r.fail(v, `use letters, digits, "-" and "_"`, "%q cannot name a global variable", v.Key)
		}
		_, err := strconv.Atoi(v.Text)
		isNumber := err == nil
		switch {
		case v.Kind == tomldoc.Array:
			var words []string
			for _, item := range v.Items {
				words = append(words, r.text(item))
			}
			variables[v.Key] = opam.List(words)
		case v.Kind == tomldoc.Literal && (v.Text == "true" || v.Text == "false"):
			variables[v.Key] = opam.Bool(v.Text == "true")
		case v.Kind == tomldoc.Literal && isNumber:
			variables[v.Key] = opam.String(v.Text)
		default:
			variables[v.Key] = opam.String(r.text(v))
		}
	}
	return variables
}

func (r *reader) env(n *tomldoc.Node) map[string]string {
	env := map[string]string{}
	for _, v := range r.entries(n) {
		if !envshell.ValidName(v.Key) {
			r.fail(v, `use letters, digits and "_", and no digit first`, "%q cannot name an environment variable", v.Key)
		}
		if v.Key == "OPAMX_STATE" || v.Key == "OPAMX_HOOK" || v.Key == "OPAMX_PROJECT" || strings.HasPrefix(v.Key, "_opamx_") {
			r.fail(v, "choose another name", "opamx keeps the shell's state in %s", v.Key)
		}
		if v.Get("compiler") != nil {
			r.fail(v, "write [environments."+tomltext.Key(v.Key)+"]", "[env] holds environment variables only")
		}
		env[v.Key] = r.text(v)
		if strings.Contains(v.Text, "\x00") {
			r.fail(v, "", "the value of %s holds a NUL character, which no environment can", v.Key)
		}
	}
	return env
}
