// Package oci reads and writes blobs and manifests in one repository of an OCI registry.
//
// It has only the requests that the team cache needs. The usual libraries compile regular
// expressions when a program starts, which made every idle command a quarter slower.
package oci

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"
)

// Media types.
const (
	ManifestType  = "application/vnd.oci.image.manifest.v1+json"
	ConfigType    = "application/vnd.oci.image.config.v1+json"
	ZstdLayerType = "application/vnd.oci.image.layer.v1.tar+zstd"
)

// Descriptor names a blob by its content.
type Descriptor struct {
	MediaType string `json:"mediaType"`
	// Digest is "sha256:" and the hash in hexadecimal.
	Digest string `json:"digest"`
	Size   int64  `json:"size"`
}

// Manifest lists the blobs of an image.
type Manifest struct {
	SchemaVersion int               `json:"schemaVersion"`
	MediaType     string            `json:"mediaType"`
	Config        Descriptor        `json:"config"`
	Layers        []Descriptor      `json:"layers"`
	Annotations   map[string]string `json:"annotations,omitempty"`
}

// Repository is one repository of a registry. It is safe for concurrent use.
type Repository struct {
	// base is scheme://host/v2/name.
	base        *url.URL
	name        string
	transport   http.RoundTripper
	credentials func(context.Context) (credentials, error)

	mu sync.Mutex
	// authorization is the last Authorization header that was obtained for each access.
	authorization map[access]string
}

// access is what a request needs, as a token's scope spells it.
type access string

const (
	pull access = "pull"
	push access = "pull,push"
)

// Open reads oci://HOST/REPOSITORY, without contacting it. Plain HTTP is used for the
// scheme oci+http and for loopback. Credentials are the URL's, or else those of `docker login`.
func Open(location *url.URL, transport http.RoundTripper) (*Repository, error) {
	const component = `[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*`
	name := strings.TrimSuffix(strings.TrimPrefix(location.Path, "/"), "/")
	if !regexp.MustCompile(`^` + component + `(/` + component + `)*$`).MatchString(name) {
		return nil, errors.New("a registry is named as oci://HOST/REPOSITORY, in lower case and with no tag")
	}
	base := &url.URL{Scheme: "https", Host: location.Host, Path: "/v2/" + name}
	if location.Scheme == "oci+http" || location.Hostname() == "localhost" || net.ParseIP(location.Hostname()).IsLoopback() {
		base.Scheme = "http"
	}
	if base.Host == "docker.io" {
		base.Host = dockerHubHost
	}
	r := &Repository{base: base, name: name, transport: WithRetries(transport), authorization: map[access]string{}}
	r.credentials = func(ctx context.Context) (credentials, error) {
		if password, ok := location.User.Password(); ok {
			return credentials{Username: location.User.Username(), Password: password}, nil
		}
		return dockerCredentials(ctx, base.Host)
	}
	return r, nil
}

// Manifest returns the manifest that has a tag, or fs.ErrNotExist.
func (r *Repository) Manifest(ctx context.Context, tag string) (io.ReadCloser, error) {
	return r.get(ctx, r.base.JoinPath("manifests", tag), ManifestType+", */*")
}

// Blob returns the blob that has a digest, or fs.ErrNotExist. It does not verify the content.
func (r *Repository) Blob(ctx context.Context, digest string) (io.ReadCloser, error) {
	return r.get(ctx, r.base.JoinPath("blobs", digest), "*/*")
}

func (r *Repository) get(ctx context.Context, address *url.URL, accept string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", accept)
	response, err := r.send(request, pull)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	discard(response)
	if response.StatusCode == http.StatusNotFound {
		return nil, fs.ErrNotExist
	}
	return nil, ErrorOf(response)
}

// PushBlob uploads a blob in one piece. After a passing failure it starts a new upload, since
// a registry may have kept a part of the old one.
func (r *Repository) PushBlob(ctx context.Context, blob Descriptor, content io.ReaderAt) error {
	for try := 0; ; try++ {
		target, err := r.startUpload(ctx)
		if err != nil {
			return err
		}
		err = r.upload(ctx, target, blob, io.NewSectionReader(content, 0, blob.Size))
		tokenExpired := errors.Is(err, StatusError(http.StatusUnauthorized)) && try == 0
		if try == retries || !isPassing(err) && !tokenExpired {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(firstPause<<try, longestPause)):
		}
	}
}

func (r *Repository) startUpload(ctx context.Context) (*url.URL, error) {
	start, err := http.NewRequestWithContext(ctx, http.MethodPost, r.base.JoinPath("blobs", "uploads/").String(), nil)
	if err != nil {
		return nil, err
	}
	target, err := r.expect(start, push, http.StatusAccepted)
	if err != nil {
		return nil, err
	}
	if target == nil {
		return nil, errors.New("the registry names no place for the upload")
	}
	if !sameOrigin(target, r.base) {
		return nil, errors.New("the registry asks for the upload to go to another server")
	}
	return target, nil
}

func (r *Repository) upload(ctx context.Context, target *url.URL, blob Descriptor, content io.Reader) error {
	query := target.Query()
	query.Set("digest", blob.Digest)
	target.RawQuery = query.Encode()
	upload, err := http.NewRequestWithContext(ctx, http.MethodPut, target.String(), content)
	if err != nil {
		return err
	}
	upload.ContentLength = blob.Size
	upload.Header.Set("Content-Type", "application/octet-stream")
	_, err = r.expect(upload, push, http.StatusCreated)
	return err
}

// PushManifest stores an encoded Manifest under a tag. Its blobs must have been pushed.
func (r *Repository) PushManifest(ctx context.Context, tag string, manifest []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, r.base.JoinPath("manifests", tag).String(), bytes.NewReader(manifest))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", ManifestType)
	_, err = r.expect(request, push, http.StatusCreated)
	return err
}

// expect sends a request whose answer must have one status. It returns the answer's Location, if it has one.
func (r *Repository) expect(request *http.Request, needs access, status int) (*url.URL, error) {
	response, err := r.send(request, needs)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	discard(response)
	if response.StatusCode != status {
		return nil, ErrorOf(response)
	}
	location, _ := response.Location()
	return location, nil
}

// maxAnswer bounds what is read of a token or an error message.
const maxAnswer = 128 << 10

// discard reads a short body to its end, so that the connection is used again.
func discard(response *http.Response) {
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, maxAnswer))
	_ = response.Body.Close()
}
