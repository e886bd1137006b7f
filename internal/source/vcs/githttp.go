package vcs

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/protocol/packp"
	"github.com/go-git/go-git/v5/plumbing/protocol/packp/capability"
	"github.com/go-git/go-git/v5/plumbing/protocol/packp/sideband"
	"github.com/go-git/go-git/v5/plumbing/transport"
	githttp "github.com/go-git/go-git/v5/plumbing/transport/http"
)

// connect starts git's smart HTTP protocol. The session holds nothing to close.
func (r Remote) connect(ctx context.Context) (transport.UploadPackSession, *packp.AdvRefs, error) {
	endpoint, err := transport.NewEndpoint(strings.TrimRight(r.Address, "/"))
	if err != nil {
		return nil, nil, err
	}
	client := *r.HTTP
	client.Transport = gitAgent{cmp.Or(client.Transport, http.DefaultTransport)}
	session, err := githttp.NewClient(&client).NewUploadPackSession(endpoint, nil)
	if err != nil {
		return nil, nil, err
	}
	offer, err := session.AdvertisedReferencesContext(ctx)
	return session, offer, err
}

// gitAgent gives the User-Agent by which some hosts tell a git client from a browser.
type gitAgent struct{ next http.RoundTripper }

func (a gitAgent) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", "git/2.0 (opamx)")
	return a.next.RoundTrip(request)
}

// listOverHTTP returns the host's refs, named as `git ls-remote` names them.
func (r Remote) listOverHTTP(ctx context.Context) (map[string]string, error) {
	_, offer, err := r.connect(ctx)
	if err != nil {
		return nil, err
	}
	refs := map[string]string{}
	if offer.Head != nil {
		refs["HEAD"] = offer.Head.String()
	}
	for name, hash := range offer.References {
		refs[name] = hash.String()
	}
	for name, hash := range offer.Peeled {
		refs[name+"^{}"] = hash.String()
	}
	return refs, nil
}

// saveOverHTTP asks for one commit without its history. The answer is the pack to save.
func (r Remote) saveOverHTTP(ctx context.Context, commit, file string) error {
	session, offer, err := r.connect(ctx)
	if err != nil {
		return err
	}
	if !offer.Capabilities.Supports(capability.Shallow) || !offer.Capabilities.Supports(capability.Sideband64k) {
		return errors.New("the host offers no shallow fetch")
	}
	want, allowed := nameFor(plumbing.NewHash(commit), offer)
	if !allowed {
		return errors.New("the host gives only the newest commit of a branch or tag")
	}
	request := packp.NewUploadPackRequest()
	request.Wants, request.Depth = []plumbing.Hash{want}, packp.DepthCommits(1)
	// go-git hides multi_ack from the offer, yet Azure DevOps refuses a client without it. It
	// changes nothing for a client that has no objects to tell of.
	for _, c := range [...]capability.Capability{capability.MultiACKDetailed, capability.Shallow, capability.Sideband64k, capability.OFSDelta, capability.NoProgress} {
		if c == capability.MultiACKDetailed || offer.Capabilities.Supports(c) {
			_ = request.Capabilities.Set(c) // fails only for one that takes a value
		}
	}
	response, err := session.UploadPack(ctx, request)
	if err != nil {
		return err
	}
	defer response.Close()
	pack, err := os.Create(file)
	if err != nil {
		return err
	}
	_, err = io.Copy(pack, sideband.NewDemuxer(sideband.Sideband64k, response))
	return errors.Join(err, pack.Close())
}

// nameFor returns what to ask for to get a commit. The protocol allows only what the host
// has offered, unless it says otherwise.
func nameFor(commit plumbing.Hash, offer *packp.AdvRefs) (want plumbing.Hash, allowed bool) {
	for name, peeled := range offer.Peeled {
		if tag, ok := offer.References[name]; ok && peeled == commit {
			return tag, true
		}
	}
	return commit, offer.Head != nil && *offer.Head == commit || slices.Contains(slices.Collect(maps.Values(offer.References)), commit) ||
		offer.Capabilities.Supports(capability.AllowReachableSHA1InWant)
}
