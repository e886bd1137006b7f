package fetch

import (
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// PinSources returns a copy of p in which each source that names only a place has a commit
// or a checksum. With keepMain, only the extra sources change. An archive on the web stays as
// it is: a lock is a function of the repositories, not of what a server sent this host.
func (c *Client) PinSources(ctx context.Context, p *opam.Package, keepMain bool) (*opam.Package, error) {
	pinned := *p
	if p.Source != nil && !keepMain {
		source, err := c.pinSource(ctx, *p.Source)
		if err != nil {
			return nil, err
		}
		pinned.Source = &source
	}
	pinned.ExtraSources = slices.Clone(p.ExtraSources)
	for i, extra := range p.ExtraSources {
		source, err := c.pinSource(ctx, extra.Source)
		if err != nil {
			return nil, err
		}
		pinned.ExtraSources[i].Source = source
	}
	return &pinned, nil
}

func (c *Client) pinSource(ctx context.Context, s opam.Source) (opam.Source, error) {
	u, _ := opam.ParseURL(s.URL)
	hasCommit := len(u.Ref) >= 40 && strings.Trim(u.Ref, "0123456789abcdef") == ""
	if len(s.Checksums) > 0 || u.Backend == opam.HTTP || hasCommit {
		return s, nil
	}
	pinned, err := c.Pin(ctx, s.URL)
	pinned.Mirrors = s.Mirrors
	return pinned, err
}
