package export

import (
	"bytes"
	"encoding/json"
	"net/url"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// The parts of CycloneDX 1.6 that a lock can fill. They are declared here because the
// format's own library compiles regular expressions whenever a program starts.
type (
	bom struct {
		Schema      string `json:"$schema"`
		Format      string `json:"bomFormat"`
		SpecVersion string `json:"specVersion"`
		Version     int    `json:"version"`
		Metadata    struct {
			Tools struct {
				Components []component `json:"components"`
			} `json:"tools"`
			Component  component  `json:"component"`
			Properties []property `json:"properties"`
		} `json:"metadata"`
		Components   []component  `json:"components"`
		Dependencies []dependency `json:"dependencies"`
	}
	component struct {
		Type        string       `json:"type"`
		Ref         string       `json:"bom-ref,omitempty"`
		Name        string       `json:"name"`
		Version     opam.Version `json:"version,omitempty"`
		Description string       `json:"description,omitempty"`
		Scope       string       `json:"scope,omitempty"`
		Hashes      []digest     `json:"hashes,omitempty"`
		Licenses    []licence    `json:"licenses,omitempty"`
		PURL        string       `json:"purl,omitempty"`
		References  []reference  `json:"externalReferences,omitempty"`
		Properties  []property   `json:"properties,omitempty"`
	}
	digest struct {
		Algorithm string `json:"alg"`
		Content   string `json:"content"`
	}
	licence struct {
		Expression string            `json:"expression,omitempty"`
		Named      map[string]string `json:"license,omitempty"`
	}
	reference struct {
		Type string `json:"type"`
		URL  string `json:"url"`
	}
	property struct {
		Name  string `json:"name"`
		Value string `json:"value"`
	}
	dependency struct {
		Ref       string   `json:"ref"`
		DependsOn []string `json:"dependsOn"`
	}
)

// CycloneDX returns a software bill of materials in JSON, made by this version of opamx.
func (s subject) CycloneDX(opamxVersion string) ([]byte, error) {
	b := bom{
		Schema: "http://cyclonedx.org/schema/bom-1.6.schema.json", Format: "CycloneDX", SpecVersion: "1.6", Version: 1,
		Components: []component{},
	}
	name, version := s.identity()
	b.Metadata.Tools.Components = []component{{Type: "application", Name: "opamx", Version: opam.Version(opamxVersion)}}
	b.Metadata.Component = component{Type: "application", Ref: "project", Name: name, Version: version}
	b.Metadata.Properties = []property{{"opamx:platform", s.Platform}}

	packages, refs, env := s.selected(), map[string]string{}, s.env(s.Platform)
	direct := []string{}
	for _, p := range packages {
		refs[p.Name] = purl(p)
		if p.Direct {
			direct = append(direct, refs[p.Name])
		}
	}
	b.Dependencies = []dependency{{b.Metadata.Component.Ref, direct}}
	for _, p := range packages {
		b.Components = append(b.Components, componentOf(p, p.GroupsOn(s.Platform)))
		// Post dependencies are left out: they point back at what needs the package.
		scope := opam.DependencyFlags{Build: true, Dev: p.IsDev(p.Pinned())}.Over(p.Scope(env))
		needs := []string{}
		for atom := range opam.All(p.Depends, p.Depopts).Reduce(scope).Atoms() {
			if ref := refs[atom.Name]; ref != "" {
				needs = append(needs, ref)
			}
		}
		slices.Sort(needs)
		b.Dependencies = append(b.Dependencies, dependency{refs[p.Name], slices.Compact(needs)})
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(b)
	return out.Bytes(), err
}

func purl(p lock.Package) string {
	return "pkg:opam/" + url.QueryEscape(p.Name) + "@" + url.QueryEscape(string(p.Version))
}

// scopeOf returns the scope of a package that these groups need. CycloneDX means by
// "optional" what may be used at run time, and by "excluded" what serves only development.
func scopeOf(groups []string) string {
	if len(groups) == 0 {
		return "required"
	}
	for _, group := range groups {
		if !slices.Contains(locking.MemberGroups(), group) {
			return "optional"
		}
	}
	return "excluded"
}

func componentOf(p lock.Package, groups []string) component {
	c := component{
		Type: "library", Ref: purl(p), PURL: purl(p), Name: p.Name, Version: p.Version,
		Description: p.Synopsis, Scope: scopeOf(groups), Licenses: licences(p.License),
	}
	for _, group := range groups {
		c.Properties = append(c.Properties, property{"opamx:group", group})
	}
	if p.Source == nil {
		return c
	}
	for _, sum := range p.Source.Checksums {
		c.Hashes = append(c.Hashes, digest{strings.Replace(strings.ToUpper(sum.Algorithm), "SHA", "SHA-", 1), sum.Hex})
	}
	source, _ := opam.ParseURL(p.Source.URL)
	switch address, err := url.Parse(p.Source.URL); {
	case err != nil || address.Host == "" || strings.HasSuffix(address.Scheme, "file"):
		c.Properties = append(c.Properties, property{"opamx:source", p.Source.URL})
	case source.IsVCS():
		c.References = []reference{{"vcs", address.String()}}
	default:
		c.References = []reference{{"source-distribution", address.String()}}
	}
	return c
}

// licences gives one licence as an SPDX expression if it has that form, and others by name.
func licences(names []string) (list []licence) {
	if len(names) == 1 && isExpression(names[0]) {
		return []licence{{Expression: names[0]}}
	}
	for _, name := range names {
		list = append(list, licence{Named: map[string]string{"name": name}})
	}
	return list
}

// isExpression reports whether text is identifiers joined by AND, OR and WITH.
func isExpression(text string) bool {
	words := strings.Fields(strings.NewReplacer("(", " ", ")", " ").Replace(text))
	for i, word := range words {
		operator := word == "AND" || word == "OR" || word == "WITH"
		if operator != (i%2 == 1) || strings.ContainsAny(word, ",/:;<>=") {
			return false
		}
	}
	return len(words)%2 == 1
}
