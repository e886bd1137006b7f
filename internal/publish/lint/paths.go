package lint

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Report is the result of checking several files.
type Report struct {
	Files    int       `json:"files"`
	Findings []Finding `json:"findings"`
}

// Paths checks opam files, manifests, and folders: a project with its members, a
// repository, or any folder's own opam files.
func Paths(paths []string) (*Report, error) {
	r := &Report{Findings: []Finding{}}
	for _, path := range paths {
		info, err := os.Stat(path)
		before := r.Files
		switch {
		case err != nil:
		case info.IsDir():
			err = r.folder(path)
		case filepath.Base(path) == project.FileName:
			err = r.project(filepath.Dir(path))
		default:
			err = r.definition(path)
		}
		if err != nil {
			return nil, fault.New(fault.Usage, "cannot check %s: %w", path, err)
		}
		if r.Files == before {
			return nil, fault.New(fault.Usage, "%s holds no %s, opam file or packages/ folder", path, project.FileName)
		}
	}
	return r, nil
}

func (r *Report) folder(dir string) error {
	entries, err := os.ReadDir(dir)
	has := func(name string) bool {
		return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == name })
	}
	if has(project.FileName) {
		return r.project(dir)
	}
	for _, entry := range entries {
		if name := entry.Name(); !entry.IsDir() && (name == "opam" || strings.HasSuffix(name, ".opam")) {
			err = errors.Join(err, r.definition(filepath.Join(dir, name)))
		}
	}
	if has("packages") {
		err = errors.Join(err, pkgdef.Walk(dir, r.definition))
	}
	return err
}

// DefaultPath returns the folder of the project around the working folder, or else the
// working folder. The path is relative, which keeps findings short.
func DefaultPath() (string, error) {
	root, err := project.Find(".")
	if errors.Is(err, fs.ErrNotExist) {
		return ".", nil
	} else if err != nil {
		return "", err
	}
	here, err := os.Getwd()
	if err != nil {
		return "", err
	}
	here, err = filepath.EvalSymlinks(here)
	if err != nil {
		return "", err
	}
	return filepath.Rel(here, root)
}

func (r *Report) definition(path string) error {
	files, err := pkgdef.ReadDir(path)
	if err != nil {
		return err
	}
	if name, isNamed := strings.CutSuffix(filepath.Base(path), ".opam"); isNamed && opam.CheckName(name) == nil {
		files.Name = name
	} else if slices.Contains(strings.Split(filepath.ToSlash(path), "/"), "packages") {
		files.Name, files.Version, _ = opam.ParseID(filepath.Base(filepath.Dir(path)))
	}
	r.Files++
	r.Findings = append(r.Findings, Definition(files)...)
	return nil
}

// project checks a manifest and then its members. A member that does not parse is the manifest's one finding.
func (r *Report) project(dir string) error {
	manifest := filepath.Join(dir, project.FileName)
	root, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	r.Files++
	p, err := project.Load(root)
	if err != nil {
		finding := located(err.Error(), dir, Error)
		if hint := fault.HintOf(err); hint != "" {
			finding.Message += "; " + hint
		}
		r.Findings = append(r.Findings, finding)
		return nil
	}
	r.Findings = append(r.Findings, checkManifest(manifest, p)...)
	for _, warning := range p.Warnings {
		finding := located(warning, dir, Warning)
		// A member's file is checked on its own below, with better messages.
		if !slices.ContainsFunc(p.Members, func(m project.Member) bool { return sameFile(filepath.Join(dir, m.File), finding.File) }) {
			r.Findings = append(r.Findings, finding)
		}
	}
	for _, member := range p.Members {
		if member.DuneProject == "" {
			err = errors.Join(err, r.definition(filepath.Join(dir, member.File)))
			continue
		}
		r.Files++
		r.Findings = append(r.Findings, Stanza(filepath.Join(dir, member.DuneProject), member.Package)...)
	}
	return err
}

// Stanza checks the opam file that dune would generate for a package of the dune-project
// at path. The findings have no line.
func Stanza(path string, p *opam.Package) []Finding {
	findings := Definition(pkgdef.Files{Path: path, Name: p.Name, Opam: []byte(p.String())})
	for i := range findings {
		findings[i].Line = 0
		findings[i].Message = "package " + p.Name + ": " + findings[i].Message
	}
	return findings
}

// located takes apart a message of the form "file:line:column: text", whose numbers are optional.
func located(message, dir string, severity Severity) Finding {
	place, text, _ := strings.Cut(message, ": ")
	file, numbers, _ := strings.Cut(place, ":")
	if !fsutil.Exists(file) {
		return Finding{File: filepath.Join(dir, project.FileName), Severity: severity, Message: message}
	}
	number, _, _ := strings.Cut(numbers, ":")
	line, _ := strconv.Atoi(number)
	return Finding{File: file, Line: line, Severity: severity, Message: text}
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, err2 := os.Stat(b)
	return err == nil && err2 == nil && os.SameFile(first, second)
}
