package vcs

import (
	"bytes"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	gitconfig "github.com/go-git/go-git/v5/plumbing/format/config"
)

func (p *pack) Submodules(address string) ([]Submodule, error) {
	links := slices.DeleteFunc(slices.Clone(p.entries), func(e treeEntry) bool { return e.mode != filemode.Submodule })
	at := slices.IndexFunc(p.entries, func(e treeEntry) bool { return e.path == ".gitmodules" })
	if len(links) == 0 || at < 0 {
		return nil, nil
	}
	declared, err := p.readConfig(p.entries[at].hash)
	if err != nil {
		return nil, fmt.Errorf("cannot read .gitmodules: %w", err)
	}
	byPath := map[string]*gitconfig.Subsection{}
	for _, section := range declared.Section("submodule").Subsections {
		byPath[path.Clean(section.Option("path"))] = section
	}
	var submodules []Submodule
	for _, link := range links {
		section := byPath[link.path]
		if section == nil || section.Option("url") == "" || section.Option("update") == "none" {
			continue
		}
		other := submoduleAddress(address, section.Option("url"))
		if IsLocal(other) && !IsLocal(address) {
			return nil, fmt.Errorf("the submodule %q of a remote repository names a folder on this machine, %q", link.path, other)
		}
		submodules = append(submodules, Submodule{link.path, other, link.hash.String()})
	}
	return submodules, nil
}

func (p *pack) readConfig(blob plumbing.Hash) (*gitconfig.Config, error) {
	f, err := os.Open(p.file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := p.objects(f).read(blob, plumbing.BlobObject)
	if err != nil {
		return nil, err
	}
	config := gitconfig.New()
	return config, gitconfig.NewDecoder(bytes.NewReader(data)).Decode(config)
}

// submoduleAddress resolves a url of .gitmodules. A relative one starts at the
// parent's address, taken as a folder, and stays on its host.
func submoduleAddress(parent, url string) string {
	if !strings.HasPrefix(url, "./") && !strings.HasPrefix(url, "../") {
		return strings.TrimPrefix(url, "file://")
	}
	start := 0
	if scheme, rest, ok := strings.Cut(parent, "://"); ok {
		host, _, _ := strings.Cut(rest, "/")
		return scheme + "://" + host + path.Join("/", rest[len(host):], url)
	} else if !IsLocal(parent) {
		start = strings.IndexByte(parent, ':') + 1
	}
	return parent[:start] + path.Join(parent[start:], url)
}
