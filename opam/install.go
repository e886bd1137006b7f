package opam

import (
	"path"
	"slices"
	"strings"
)

// InstallEntry is one line of a .install file.
type InstallEntry struct {
	Section string
	// Source is relative to the build folder.
	Source string
	// Target is relative to the prefix, or absolute in the section "misc". It is not
	// cleaned: whoever installs must check where its ".." parts and links lead.
	Target     string
	Optional   bool
	Executable bool
	Pos        Pos
}

// ParseInstall reads the .install file of the named package. As in opam, a section that is
// unknown, repeated or malformed is ignored as a whole, and returned as a warning.
func ParseInstall(file string, data []byte, name string) ([]InstallEntry, []*Error, error) {
	f, err := Parse(file, data)
	if err != nil {
		return nil, nil, err
	}
	d := decoder{path: file}
	var entries []InstallEntry
	var seen []string
	for _, field := range f.Fields {
		d.field = field.Name
		dir, executable, known := installSection(field.Name, name)
		if !known || field.Section {
			if field.Name != "opam-version" {
				d.warn(field.Pos, "unknown section, ignored")
			}
			continue
		}
		if slices.Contains(seen, field.Name) {
			d.warn(field.Pos, "given twice; the first one counts")
			continue
		}
		seen = append(seen, field.Name)
		before := len(entries)
		for _, v := range field.Value.Elements() {
			entry := d.installEntry(field.Name, v)
			entry.Target, entry.Executable = dir+entry.Target, executable
			entries = append(entries, entry)
		}
		if d.demoteError("the section is ignored") {
			entries = entries[:before]
		}
	}
	return entries, d.warnings, nil
}

func (d *decoder) installEntry(section string, v Value) InstallEntry {
	source, options := v.Options()
	e := InstallEntry{Section: section, Pos: v.Pos}
	e.Source, e.Optional = strings.CutPrefix(d.text(source), "?")
	switch {
	case len(options) > 1:
		d.expected(v, `"source" {"destination"}`)
	case len(options) == 1:
		e.Target = d.text(options[0])
	case section == "man":
		e.Target = manTarget(path.Base(e.Source))
	default:
		e.Target = path.Base(e.Source)
	}
	if section == "misc" && !path.IsAbs(e.Target) {
		d.expected(v, "an absolute destination")
	} else if section != "misc" && path.IsAbs(e.Target) {
		d.expected(v, "a relative destination")
	}
	return e
}

func manTarget(base string) string {
	if ext := path.Ext(strings.TrimSuffix(base, ".gz")); len(ext) > 1 && ext[1] >= '1' && ext[1] <= '8' {
		return "man" + ext[1:2] + "/" + base
	}
	return base
}

func installSection(section, name string) (dir string, executable, known bool) {
	switch section {
	case "lib", "share", "etc", "doc":
		return section + "/" + name + "/", false, true
	case "libexec":
		return "lib/" + name + "/", true, true
	case "lib_root", "libexec_root":
		return "lib/", section == "libexec_root", true
	case "bin", "sbin":
		return section + "/", true, true
	case "toplevel", "stublibs":
		return "lib/" + section + "/", section == "stublibs", true
	case "share_root":
		return "share/", false, true
	case "man":
		return "man/", false, true
	case "root", "rootexec", "misc":
		return "", section == "rootexec", true
	}
	return "", false, false
}
