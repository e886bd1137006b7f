package builder

import (
	"context"
	"iter"
	"slices"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/portable"
)

// Remote is a cache of builds that other machines fill. It answers for their origin, and reports
// its own troubles. Its methods are called from several goroutines at once.
type Remote interface {
	// Look tells whether it has the entry id, without a download.
	Look(ctx context.Context, id string) (Offer, bool)
	// Pull fills the empty folder dir with that entry, and tells received how many bytes it has so far.
	Pull(ctx context.Context, id, dir string, received func(bytes int64)) bool
}

// Offer is what a [Remote] says of an entry. Any field may be unknown, and so zero.
type Offer struct {
	// ContentID names what the build installs.
	ContentID string
	// Floor is the least that a host must have to use a portable build.
	Floor string
	// Size is that of the download.
	Size int64
}

// pullOnly is the Remote for [Options.Pull], which can tell only by trying.
type pullOnly func(ctx context.Context, id, dir string) bool

func (pullOnly) Look(context.Context, string) (Offer, bool) { return Offer{}, true }

func (p pullOnly) Pull(ctx context.Context, id, dir string, _ func(int64)) bool {
	return p(ctx, id, dir)
}

// remoteEntry names an entry of one of the sync's remote caches.
type remoteEntry struct {
	remote int
	id     string
}

// offer is an entry that could serve as a build of some key. Its own key is one of that key's forms.
type offer struct {
	Offer
	remoteEntry
	key buildcache.Key
}

// offers yields the remote entries for n's key that this host can use, the best first.
func (s *buildStore) offers(ctx context.Context, n *node, key buildcache.Key, prefix string) iter.Seq[offer] {
	var movable, bound []offer
	for _, form := range n.forms(key) {
		if s.isRejected(form) {
			continue
		}
		ids := buildcache.IDs(form, prefix)
		movable = append(movable, offer{remoteEntry: remoteEntry{id: ids[1]}, key: form})
		if !portable.Is(form) {
			bound = append(bound, offer{remoteEntry: remoteEntry{id: ids[0]}, key: form})
		}
	}
	return func(yield func(offer) bool) {
		for i, remote := range s.remotes {
			for _, o := range slices.Concat(movable, bound) {
				o.remote = i
				if _, tried := s.tried.Load(o.remoteEntry); tried {
					continue
				}
				var has bool
				o.Offer, has = remote.Look(ctx, o.id)
				if has && s.meetsFloor(ctx, n, o.Floor) && !yield(o) {
					return
				}
			}
		}
	}
}

func (s *buildStore) bestOffer(ctx context.Context, n *node, key buildcache.Key, prefix string) (offer, bool) {
	for o := range s.offers(ctx, n, key, prefix) {
		return o, true
	}
	return offer{}, false
}

// meetsFloor reports whether the host can use a build of n, and says once why not.
func (s *buildStore) meetsFloor(ctx context.Context, n *node, floor string) bool {
	lack := n.machine.portable.Lacks(ctx, portable.Floor(floor))
	if lack == "" {
		return true
	}
	if _, told := s.told.LoadOrStore(n.ID()+lack, true); !told {
		s.say.detail("The portable build of %s needs %s", n.ID(), lack)
	}
	return false
}

// receive downloads an entry into the local cache, unless the sync has tried before. With replace,
// it takes the place of one with the same id.
func (s *buildStore) receive(ctx context.Context, o offer, replace bool) bool {
	if _, tried := s.tried.LoadOrStore(o.remoteEntry, true); tried {
		return false
	}
	show := func(done int64) {
		if o.Size > 0 {
			s.say.event(Event{Kind: Downloading, Text: o.key.Package + " (built)", Done: done, Total: o.Size})
		}
	}
	return s.local.Receive(o.key, o.id, replace, func(dir string) bool {
		show(0)
		defer show(o.Size)
		return s.remotes[o.remote].Pull(ctx, o.id, dir, show)
	})
}

// findLocal returns a build for n's key from this machine's cache, or nil.
func (s *buildStore) findLocal(ctx context.Context, n *node, key buildcache.Key, prefix string) *build {
	for _, form := range n.forms(key) {
		if entry := s.lookup(ctx, s.local, form, prefix); entry != nil && s.meetsFloor(ctx, n, entry.Floor) {
			return cachedBuild(form, entry)
		}
	}
	return nil
}

// findCached is findLocal, with the remote caches behind it.
func (s *buildStore) findCached(ctx context.Context, n *node, key buildcache.Key, prefix string) *build {
	if b := s.findLocal(ctx, n, key, prefix); b != nil || len(s.remotes) == 0 {
		return b
	}
	for o := range s.offers(ctx, n, key, prefix) {
		if !s.receive(ctx, o, false) {
			continue
		}
		if b := s.findLocal(ctx, n, key, prefix); b != nil {
			return b
		}
	}
	return nil
}

// adopt downloads an offer for n's key, and removes the local builds that would be chosen before it.
func (s *buildStore) adopt(ctx context.Context, n *node, key buildcache.Key, prefix string, o offer) bool {
	if !s.receive(ctx, o, true) {
		return false
	}
	for _, form := range n.forms(key) {
		for _, id := range buildcache.IDs(form, prefix) {
			if id != o.id {
				s.local.Forget(form, id)
			}
		}
	}
	return true
}
