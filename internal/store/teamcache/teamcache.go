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

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
)

// store is a place that holds entries.
type store interface {
	// signature gives fs.ErrNotExist if there is no entry id.
	signature(ctx context.Context, id string) ([]byte, error)
	archive(ctx context.Context, c claim) (io.ReadCloser, error)
	// put makes the entry visible only once its archive is whole.
	put(ctx context.Context, c claim, signature []byte, archive io.Reader) error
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

	store   store
	name    string
	secrets []string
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
		return os.MkdirAll(string(s), 0o777)
	case *web:
		return errReadOnly
	}
	return nil
}

// Pull fills dir with the files of the entry id. Its error is fs.ErrNotExist if there is no
// such entry, a Refusal if there is a bad one, and anything else if the cache does not work.
func (r *Remote) Pull(ctx context.Context, id, dir string) error {
	archive, err := unlinkedTempFile(dir)
	if err != nil {
		return err
	}
	defer archive.Close()
	err = withStallTimeout(ctx, r.Timeout, func(ctx context.Context, p *progress) error {
		return r.download(ctx, id, archive, p)
	})
	if err != nil {
		return r.redactError(err)
	}
	if err := unpack(io.NewSectionReader(archive, 0, limits.DownloadBytes), dir); err != nil {
		return Refusal("it cannot be unpacked: " + err.Error())
	}
	return nil
}

// download writes the entry's archive to w, and succeeds only if it is authentic.
func (r *Remote) download(ctx context.Context, id string, w io.Writer, p *progress) error {
	signature, c, key, err := r.findSignature(ctx, id, r.Trusted)
	if err != nil {
		return err
	}
	body, err := r.store.archive(ctx, c)
	if errors.Is(err, fs.ErrNotExist) {
		return Refusal("its archive is missing")
	} else if err != nil {
		return err
	}
	defer body.Close()
	verifier := minisign.NewReader(io.LimitReader(body, c.size+1))
	if _, err := io.Copy(io.MultiWriter(w, p), verifier); err != nil {
		return err
	}
	if !verifier.Verify(key, signature) {
		return errAltered
	}
	return nil
}

// findSignature returns an entry's signature if it claims to be for id and by one of keys.
func (r *Remote) findSignature(ctx context.Context, id string, keys []minisign.PublicKey) (text []byte, c claim, key minisign.PublicKey, err error) {
	if text, err = r.store.signature(ctx, id); err != nil {
		return nil, c, key, err
	}
	var signature minisign.Signature
	if signature.UnmarshalText(text) != nil {
		return nil, c, key, errUnsigned
	}
	i := slices.IndexFunc(keys, func(k minisign.PublicKey) bool { return k.ID() == signature.KeyID })
	if i < 0 {
		return nil, c, key, Refusal(fmt.Sprintf("it is signed by key %016X, which is not trusted", signature.KeyID))
	}
	c, ok := parseClaim(signature.TrustedComment)
	if !ok || c.id != id {
		return nil, c, key, Refusal("its signature is for something else")
	}
	return text, c, keys[i], nil
}

// Has reports whether the cache lists the entry id as signed by key or a trusted one. It
// does not fetch the archive, and so verifies nothing.
func (r *Remote) Has(ctx context.Context, id string, key minisign.PrivateKey) bool {
	keys := append(slices.Clip(r.Trusted), publicKey(key))
	err := withStallTimeout(ctx, r.Timeout, func(ctx context.Context, _ *progress) error {
		_, _, _, err := r.findSignature(ctx, id, keys)
		return err
	})
	return err == nil
}

// Push signs the files in dir and makes them the entry id. It returns the bytes sent.
func (r *Remote) Push(ctx context.Context, id, dir string, key minisign.PrivateKey) (int64, error) {
	archive, err := unlinkedTempFile("")
	if err != nil {
		return 0, err
	}
	defer archive.Close()
	if err := pack(archive, dir); err != nil {
		return 0, err
	}
	digest := sha256.New()
	signer := minisign.NewReader(io.NewSectionReader(archive, 0, limits.UnpackedBytes))
	size, err := io.Copy(digest, signer)
	if err != nil {
		return 0, err
	}
	c := claim{id, hex.EncodeToString(digest.Sum(nil)), size}
	signature := signer.SignWithComments(key, c.String(), "signature of an opamx build")
	err = withStallTimeout(ctx, max(r.Timeout, limits.Stall), func(ctx context.Context, p *progress) error {
		return r.store.put(ctx, c, signature, io.TeeReader(io.NewSectionReader(archive, 0, size), p))
	})
	return size, r.redactError(err)
}

// unlinkedTempFile returns a file with no name, which is deleted when it is closed.
func unlinkedTempFile(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, "opamx-archive")
	if err == nil {
		err = os.Remove(f.Name())
	}
	return f, err
}
