package repo

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
)

// maxBytes bounds the definitions of one repository, all together.
const maxBytes = 2 << 30

// contents is the files of a repository that its definitions are made from.
type contents struct {
	header
	files []file
	bytes int64
	// watched is what Stamp covers in a folder, level by level.
	watched     [][]string
	hasPackages bool
}

type file struct {
	path       string
	data       []byte
	executable bool
	// problem is why the file was not read.
	problem string
}

func (c *contents) isRepository() bool { return c.hasPackages || len(c.files) > 0 }

func (c *contents) add(f file) error {
	c.files = append(c.files, f)
	c.bytes += int64(len(f.data) + len(f.path))
	if c.bytes > maxBytes || len(c.files) > limits.ArchiveEntries {
		return fmt.Errorf("its definitions exceed the limit of %d GiB or %d files", maxBytes>>30, limits.ArchiveEntries)
	}
	return nil
}

// isIndexed reports whether the file at a path from a repository's top is to be read.
func isIndexed(name string) bool {
	switch top, _, _ := strings.Cut(name, "/"); top {
	case "packages":
		base := path.Base(name)
		return base == "opam" || base == "descr" || base == "url" || inOverlay(name)
	case "compilers":
		return strings.HasSuffix(name, ".comp") || strings.HasSuffix(name, ".descr")
	}
	return name == "repo"
}

// cutOverlay splits ".../name.version/files/rest". A package may itself be named "files".
func cutOverlay(name string) (dir, rest string, ok bool) {
	for at := 0; ; at++ {
		next := strings.Index(name[at:], "/files/")
		if next < 0 {
			return "", "", false
		}
		at += next
		if strings.Contains(path.Base(name[:at]), ".") {
			return name[:at], name[at+len("/files/"):], true
		}
	}
}

func inOverlay(name string) bool {
	_, _, ok := cutOverlay(name)
	return ok
}

func tooLarge() string {
	return fmt.Sprintf("larger than the limit of %d MiB", limits.DefinitionBytes>>20)
}

// readTree takes the files of an archive or revision, which may lie in one top folder.
func (c *contents) readTree(walk func(archive.Visitor) error) error {
	var memory arena
	tops, links := map[string]bool{}, map[string]string{}
	err := walk(func(e archive.Entry) error {
		top, rest, _ := strings.Cut(e.Path, "/")
		tops[top] = true
		f := file{path: e.Path, executable: e.Mode&0o100 != 0}
		switch {
		case e.Mode.IsDir() || !isIndexed(e.Path) && !isIndexed(rest):
			c.hasPackages = c.hasPackages || e.Path == "packages" || rest == "packages"
			return nil
		case e.Mode.Type() == fs.ModeSymlink:
			links[e.Path] = path.Join(path.Dir(e.Path), e.Link)
		case e.Link != "":
			links[e.Path] = e.Link
		case e.Size > limits.DefinitionBytes:
			f.problem = tooLarge()
		default:
			f.data = memory.allocate(e.Size)
			if _, err := io.ReadFull(e.Content, f.data); err != nil {
				return fmt.Errorf("cannot read %s: %w", e.Path, err)
			}
		}
		return c.add(f)
	})
	if err == nil {
		err = c.followLinks(links)
	}
	if len(tops) == 1 && !tops["packages"] && !tops["compilers"] && c.repoFile() == nil {
		for i := range c.files {
			_, c.files[i].path, _ = strings.Cut(c.files[i].path, "/")
		}
	}
	c.files = slices.DeleteFunc(c.files, func(f file) bool { return !isIndexed(f.path) })
	return err
}

func (c *contents) followLinks(links map[string]string) error {
	if len(links) == 0 {
		return nil
	}
	byPath := make(map[string]file, len(c.files))
	for _, f := range c.files {
		byPath[f.path] = f
	}
	files := c.files
	c.files, c.bytes = nil, 0
	for _, f := range files {
		target := f.path
		for hops := 0; links[target] != "" && hops < limits.Redirects; hops++ {
			target = links[target]
		}
		if found, ok := byPath[target]; !ok || links[target] != "" {
			f.problem = "a link to no file of the repository's definitions"
		} else if target != f.path {
			f.data, f.executable, f.problem = found.data, found.executable, found.problem
		}
		if err := c.add(f); err != nil {
			return err
		}
	}
	return nil
}

// definition is the files of one package, or of one compiler of format 1.2.
type definition struct {
	pkgdef.Files
	problem string
}

func (d *definition) isCompiler() bool { return strings.HasSuffix(d.Path, ".comp") }

// definitions groups the files. Those that win a clash of versions come first.
func (c *contents) definitions() []*definition {
	byKey := make(map[string]*definition, len(c.files))
	var all []*definition
	for _, f := range c.files {
		if f.path == "repo" {
			continue
		}
		key, rest, isOverlay := cutOverlay(f.path)
		if strings.HasPrefix(f.path, "compilers/") {
			key, isOverlay = strings.TrimSuffix(f.path, path.Ext(f.path)), false
		} else if !isOverlay {
			key = f.path[:strings.LastIndexByte(f.path, '/')]
		}
		d := byKey[key]
		if d == nil {
			d = &definition{}
			byKey[key], all = d, append(all, d)
		}
		switch {
		case isOverlay:
			d.Overlays = append(d.Overlays, opam.Overlay{Path: rest, Data: f.data, Executable: f.executable})
		case strings.HasSuffix(f.path, "descr"):
			d.Descr = f.data
		case strings.HasSuffix(f.path, "url"):
			d.URL = f.data
		default:
			d.Path, d.Opam = f.path, f.data
		}
		if f.problem != "" {
			d.problem = f.path + ": " + f.problem
		}
	}
	all = slices.DeleteFunc(all, func(d *definition) bool { return d.Path == "" })
	for _, d := range all {
		slices.SortFunc(d.Overlays, func(a, b opam.Overlay) int { return cmp.Compare(a.Path, b.Path) })
	}
	slices.SortFunc(all, func(a, b *definition) int {
		return cmp.Or(cmp.Compare(b.Path[0], a.Path[0]), cmp.Compare(a.Path, b.Path)) // packages/ before compilers/
	})
	return all
}

func (c *contents) repoFile() []byte {
	for _, f := range slices.Backward(c.files) {
		if f.path == "repo" {
			return f.data
		}
	}
	return nil
}

// parse returns the packages that d defines.
func (d *definition) parse(legacy bool) ([]*opam.Package, error) {
	files := d.Files
	if d.isCompiler() {
		return pkgdef.Compiler(files)
	}
	var err error
	if files.Name, files.Version, err = opam.ParseID(path.Base(path.Dir(d.Path))); err != nil {
		return nil, fmt.Errorf("%s: its folder's name is wrong: %w", d.Path, err)
	}
	files.Legacy = legacy
	p, _, err := pkgdef.Parse(files)
	return []*opam.Package{p}, err
}
