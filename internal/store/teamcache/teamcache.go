// Package teamcache shares entries of the build cache through an OCI registry, a folder, or
// a folder served over HTTP(S).
//
// An entry travels as a zstd-compressed tar of its files, with a minisign signature whose
// trusted comment names the entry and the archive. The place that holds them is not
// trusted: nothing is unpacked before its signature is verified.
package teamcache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"aead.dev/minisign"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
)

// store is a place that holds entries.
type store interface {
	// signature gives fs.ErrNotExist if there is no entry id.
	signature(ctx context.Context, id string) ([]byte, error)
	archive(ctx context.Context, c claim) (io.ReadCloser, error)
	// put makes the entry visible only once its archive is whole.
	put(ctx context.Context, c claim, signature []byte, archive io.ReaderAt) error
}

// Refusal is why one entry is rejected. Other entries may still be valid.
type Refusal string

func (r Refusal) Error() string { return string(r) }

const (
	errUnsigned Refusal = "it is not signed"
	errAltered  Refusal = "it does not match its signature"
)

// Remote is a team cache. It is safe for concurrent use, and its errors hold no credentials.
type Remote struct {
	// Trusted are the keys whose signatures are accepted.
	Trusted []minisign.PublicKey
	// Timeout is how long a pull may go without progress.
	Timeout time.Duration
	// RateLimited, unless nil, is told of each wait that a rate limit causes.
	RateLimited func(wait time.Duration)

	store    store
	name     string
	secrets  []string
	unpacker unpacker
}

// Open reads a location: oci://HOST/REPOSITORY, oci+http://..., http(s)://..., file://...
// or a folder's absolute path. It does not contact it.
func Open(location string) (*Remote, error) {
	if strings.HasPrefix(location, "/") {
		return &Remote{store: folder(location), name: location}, nil
	}
	u, err := url.Parse(location)
	if err != nil {
		return nil, errors.New("it is not a valid URL")
	}
	r := &Remote{name: redact.Location(location), secrets: secretsOf(u)}
	switch {
	case u.Scheme == "file" && u.Host == "" && u.Path != "":
		r.store = folder(u.Path)
	case u.Host != "" && (u.Scheme == "http" || u.Scheme == "https"):
		r.store = newWeb(u)
	case u.Host != "" && (u.Scheme == "oci" || u.Scheme == "oci+http"):
		r.store, err = newRegistry(u)
	default:
		err = errors.New("it is neither oci://HOST/REPOSITORY, nor http(s)://..., nor a folder")
	}
	return r, err
}

// String names the cache, without credentials.
func (r *Remote) String() string { return r.name }

// Local reports whether the cache is reached without the network.
func (r *Remote) Local() bool {
	_, ok := r.store.(folder)
	return ok
}

// PreparePush fails if the cache cannot be pushed to, and makes a folder that is missing.
func (r *Remote) PreparePush() error {
	switch s := r.store.(type) {
	case folder:
		return fsutil.MkdirAll(string(s))
	case *web:
		return errReadOnly
	}
	return nil
}

// Offer is an entry whose signature is by a trusted key and names that entry.
type Offer struct {
	Label
	// Size is that of the archive.
	Size int64

	claim     claim
	signature []byte
	key       minisign.PublicKey
}

// Look finds the entry id without downloading it. Its error is fs.ErrNotExist if there is no
// such entry, a Refusal if there is a bad one, and anything else if the cache does not work.
func (r *Remote) Look(ctx context.Context, id string) (*Offer, error) {
	return r.look(ctx, id, r.Trusted, pullPatience*r.Timeout)
}

// LookAsSigner is Look for one who is about to push, and who trusts key as well.
func (r *Remote) LookAsSigner(ctx context.Context, id string, key minisign.PrivateKey) (*Offer, error) {
	return r.look(ctx, id, append(slices.Clip(r.Trusted), publicKey(key)), pushPatience)
}

func (r *Remote) look(ctx context.Context, id string, keys []minisign.PublicKey, patience time.Duration) (*Offer, error) {
	var text []byte
	err := r.attempt(ctx, r.Timeout, patience, func(ctx context.Context, _ *progress) (err error) {
		text, err = r.store.signature(ctx, id)
		return err
	})
	if err != nil {
		return nil, err
	}
	var signature minisign.Signature
	if signature.UnmarshalText(text) != nil {
		return nil, errUnsigned
	}
	i := slices.IndexFunc(keys, func(k minisign.PublicKey) bool { return k.ID() == signature.KeyID })
	if i < 0 {
		return nil, Refusal(fmt.Sprintf("it is signed by key %016X, which is not trusted", signature.KeyID))
	}
	if !signsComment(keys[i], signature) {
		return nil, errAltered
	}
	c, ok := parseClaim(signature.TrustedComment)
	if !ok || c.id != id {
		return nil, Refusal("its signature is for something else")
	}
	return &Offer{Label: c.label, Size: c.size, claim: c, signature: text, key: keys[i]}, nil
}

// Pull fills dir with the files of an entry, and tells received how many bytes it has so far.
// Its error is a Refusal for a bad entry, and anything else if the cache does not work.
func (r *Remote) Pull(ctx context.Context, offer *Offer, dir string, received func(bytes int64)) error {
	archive, err := unlinkedTempFile(dir)
	if err != nil {
		return err
	}
	defer archive.Close()
	err = r.attempt(ctx, r.Timeout, pullPatience*r.Timeout, func(ctx context.Context, p *progress) error {
		p.report = received
		return r.download(ctx, offer, io.MultiWriter(io.NewOffsetWriter(archive, 0), p))
	})
	if err != nil {
		return err
	}
	if err := r.unpacker.unpack(io.NewSectionReader(archive, 0, offer.Size), dir); err != nil {
		return Refusal("it cannot be unpacked: " + err.Error())
	}
	return nil
}

// download writes the entry's archive to w, and succeeds only if it is authentic.
func (r *Remote) download(ctx context.Context, offer *Offer, w io.Writer) error {
	body, err := r.store.archive(ctx, offer.claim)
	if errors.Is(err, fs.ErrNotExist) {
		return Refusal("its archive is missing")
	} else if err != nil {
		return err
	}
	defer body.Close()
	verifier := minisign.NewReader(io.LimitReader(body, offer.Size+1))
	if _, err := io.Copy(w, verifier); err != nil {
		return err
	}
	if !verifier.Verify(offer.key, offer.signature) {
		return errAltered
	}
	return nil
}

// Push signs the files in dir and makes them the entry id. It returns the bytes sent.
func (r *Remote) Push(ctx context.Context, id, dir string, label Label, key minisign.PrivateKey) (int64, error) {
	archive, err := unlinkedTempFile("")
	if err != nil {
		return 0, err
	}
	defer archive.Close()
	if err := pack(archive, dir, label.Floor != ""); err != nil {
		return 0, err
	}
	digest := sha256.New()
	signer := minisign.NewReader(io.NewSectionReader(archive, 0, limits.UnpackedBytes))
	size, err := io.Copy(digest, signer)
	if err != nil {
		return 0, err
	}
	c := claim{id, hex.EncodeToString(digest.Sum(nil)), size, label}
	signature := signer.SignWithComments(key, c.String(), "signature of an opamx build")
	err = r.attempt(ctx, max(r.Timeout, limits.Stall), pushPatience, func(ctx context.Context, p *progress) error {
		return r.store.put(ctx, c, signature, countedReader{archive, p})
	})
	return size, err
}

// unlinkedTempFile returns a file with no name, which is deleted when it is closed.
func unlinkedTempFile(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, "opamx-archive")
	if err == nil {
		err = os.Remove(f.Name())
	}
	return f, err
}
