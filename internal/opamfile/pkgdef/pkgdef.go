// Package pkgdef turns an opam file of any format, with the descr, url and files/
// beside it, into an opam.Package.
package pkgdef

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/legacy"
	"github.com/opamx/opamx/opam"
)

// Files is a definition as it is stored.
type Files struct {
	// Path is the opam file's, for errors.
	Path string
	// Opam, Descr and URL are the contents of the files of those names, empty if absent.
	Opam, Descr, URL []byte
	// Overlays is the content of files/.
	Overlays []opam.Overlay
	// Name and Version come from a repository's folder and win over the file's. Version
	// is empty for a definition that is not in a repository.
	Name    string
	Version opam.Version
	// Legacy is set in a repository of format 1.2, which has no extra-files field.
	Legacy bool
}

// Parse reads a definition. It returns what it ignored as warnings.
//
// In a repository of format 2, only the overlays that extra-files lists count;
// elsewhere all do. One that differs from its listed checksum is an error.
func Parse(files Files) (*opam.Package, []*opam.Error, error) {
	file, err := opam.Parse(files.Path, files.Opam)
	if err != nil {
		return nil, nil, err
	}
	old, err := isLegacy(file)
	if err != nil {
		return nil, nil, err
	}
	var p *opam.Package
	var warnings []*opam.Error
	if old {
		p, warnings, err = legacy.Package(file, files.Name)
	} else {
		p, warnings, err = file.Package()
	}
	if err != nil {
		return nil, warnings, err
	}
	p.Name, p.Version = cmp.Or(files.Name, p.Name), cmp.Or(files.Version, p.Version)
	if p.Synopsis == "" && p.Description == "" {
		p.Synopsis, p.Description = splitDescr(files.Descr)
	}
	if p.Source == nil && len(files.URL) > 0 {
		if err := readURLFile(p, filepath.Join(filepath.Dir(files.Path), "url"), files.URL); err != nil {
			return nil, warnings, err
		}
	}
	ignored, err := attach(p, file, files.Overlays, old || files.Legacy || files.Version == "")
	if err != nil {
		return nil, warnings, err
	}
	p.Warnings = slices.Concat(file.Warnings, warnings, ignored)
	return p, p.Warnings, nil
}

// Compiler reads a .comp file of a format 1.2 repository, given as Opam, and its Descr.
// Beside the compiler it returns the ocaml and ocaml-system packages of that version, of
// which several files give the same.
func Compiler(files Files) ([]*opam.Package, error) {
	file, err := opam.Parse(files.Path, files.Opam)
	if err != nil {
		return nil, err
	}
	packages, err := legacy.Compiler(file)
	for _, p := range packages {
		if p.Synopsis == "" {
			p.Synopsis, p.Description = splitDescr(files.Descr)
		}
		for _, o := range p.Files {
			p.ExtraFiles = append(p.ExtraFiles, opam.FileChecksum{Path: o.Path, Checksum: digest("sha256", o.Data)})
		}
	}
	return packages, err
}

func isLegacy(file *opam.File) (bool, error) {
	field := file.Field("opam-version")
	if field == nil {
		return false, nil
	}
	switch format := opam.Version(field.Value.Text); {
	case format == "2.0":
		return false, nil
	case format.Compare("3~") >= 0:
		return false, &opam.Error{File: file.Path, Pos: field.Pos, Message: fmt.Sprintf("format %q is newer than this opamx reads; upgrade opamx", format)}
	default:
		return format.Compare("2~") < 0, nil
	}
}

func splitDescr(data []byte) (synopsis, description string) {
	if len(data) == 0 {
		return "", ""
	}
	synopsis, description, _ = strings.Cut(string(textfile.Decode(data)), "\n")
	return strings.TrimSpace(synopsis), strings.TrimSpace(description)
}

// readURLFile gives p the source of a url file, whose fields are those of a url section.
func readURLFile(p *opam.Package, path string, data []byte) error {
	file, err := opam.Parse(path, data)
	if err != nil || len(file.Fields) == 0 {
		return err
	}
	file.Fields = []opam.Field{{Name: "url", Section: true, Fields: file.Fields, Pos: file.Fields[0].Pos}}
	section, _, err := file.Package()
	if err != nil {
		return err
	}
	p.Source, p.Subpath = section.Source, cmp.Or(p.Subpath, section.Subpath)
	return nil
}

// attach sets p.Files, and leaves p.ExtraFiles listing exactly those.
func attach(p *opam.Package, file *opam.File, overlays []opam.Overlay, unlistedCount bool) ([]*opam.Error, error) {
	if len(overlays) == 0 && len(p.ExtraFiles) == 0 {
		return nil, nil
	}
	problem := func(format string, args ...any) *opam.Error {
		e := &opam.Error{File: file.Path, Message: fmt.Sprintf(format, args...)}
		if field := file.Field("extra-files"); field != nil {
			e.Pos = field.Pos
		}
		return e
	}
	listed := make(map[string]opam.Checksum, len(p.ExtraFiles))
	for _, extra := range p.ExtraFiles {
		if !filepath.IsLocal(extra.Path) {
			return nil, problem("in extra-files: %q leads out of files/", extra.Path)
		}
		listed[filepath.Clean(extra.Path)] = extra.Checksum
	}
	var warnings []*opam.Error
	var kept []opam.FileChecksum
	for _, o := range slices.SortedFunc(slices.Values(overlays), func(a, b opam.Overlay) int { return cmp.Compare(a.Path, b.Path) }) {
		sum, isListed := listed[o.Path]
		delete(listed, o.Path)
		switch {
		case !filepath.IsLocal(o.Path):
			return nil, problem("%q leads out of files/", o.Path)
		case isListed && digest(sum.Algorithm, o.Data) != sum:
			return nil, problem("in extra-files: files/%s has the checksum %s, not %s", o.Path, digest(sum.Algorithm, o.Data), sum)
		case !isListed && !unlistedCount:
			warnings = append(warnings, problem("files/%s is not listed in extra-files, ignored", o.Path))
			continue
		case !isListed:
			sum = digest("sha256", o.Data)
		}
		p.Files, kept = append(p.Files, o), append(kept, opam.FileChecksum{Path: o.Path, Checksum: sum})
	}
	for _, extra := range p.ExtraFiles {
		if _, missing := listed[filepath.Clean(extra.Path)]; missing {
			warnings = append(warnings, problem("in extra-files: files/%s does not exist, ignored", extra.Path))
		}
	}
	p.ExtraFiles = kept
	return warnings, nil
}

func digest(algorithm string, data []byte) opam.Checksum {
	sum := opam.Checksum{Algorithm: algorithm}
	h := sum.NewHash()
	h.Write(data)
	sum.Hex = hex.EncodeToString(h.Sum(nil))
	return sum
}
