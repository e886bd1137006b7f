package teamcache

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/opamx/opamx/internal/store/oci"
)

// In a registry an entry is an image of one layer, tagged with its id. It has only the
// standard media types, since some registries take no others.
const (
	tagPrefix           = "v1-"
	signatureAnnotation = "dev.opamx.signature"
	// Retention rules read an image's date from this annotation, or from its configuration.
	createdAnnotation = "org.opencontainers.image.created"
	imageConfig       = `{"created":%q,"architecture":"unknown","os":"unknown","rootfs":{"type":"layers","diff_ids":[]}}`
	// listTime bounds the wait for the list of tags, which only saves requests.
	listTime = 2 * time.Second
)

// registry is a store in one repository of an OCI registry.
type registry struct {
	repository *oci.Repository
	// created dates all that this process pushes, so one configuration serves every entry.
	created      string
	configPushed atomic.Bool
	// tags is listed at the first miss, and answers later ones. It stays nil if that fails.
	listed atomic.Bool
	tags   atomic.Pointer[map[string]bool]
}

func newRegistry(u *url.URL) (store, error) {
	repository, err := oci.Open(u, newTransport())
	if err != nil {
		return nil, err
	}
	return &registry{repository: repository, created: time.Now().UTC().Format(time.RFC3339)}, nil
}

func (r *registry) signature(ctx context.Context, id string) ([]byte, error) {
	if tags := r.tags.Load(); tags != nil && !(*tags)[tagPrefix+id] {
		return nil, fs.ErrNotExist
	}
	data, err := readSmall(r.repository.Manifest(ctx, tagPrefix+id))
	if errors.Is(err, fs.ErrNotExist) && !r.listed.Swap(true) {
		r.listTags(ctx)
	}
	if err != nil {
		return nil, err
	}
	var manifest oci.Manifest
	if json.Unmarshal(data, &manifest) != nil {
		return nil, errUnsigned
	}
	return []byte(manifest.Annotations[signatureAnnotation]), nil
}

func (r *registry) listTags(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, listTime)
	defer cancel()
	list, err := r.repository.Tags(ctx)
	if err != nil {
		return
	}
	tags := make(map[string]bool, len(list))
	for _, tag := range list {
		tags[tag] = true
	}
	r.tags.Store(&tags)
}

func layer(c claim) oci.Descriptor {
	return oci.Descriptor{MediaType: oci.ZstdLayerType, Digest: "sha256:" + c.sha256, Size: c.size}
}

func (r *registry) archive(ctx context.Context, c claim) (io.ReadCloser, error) {
	return r.repository.Blob(ctx, layer(c).Digest)
}

func (r *registry) put(ctx context.Context, c claim, signature []byte, archive io.ReaderAt) error {
	text := fmt.Sprintf(imageConfig, r.created)
	config := oci.Descriptor{
		MediaType: oci.ConfigType,
		Digest:    fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(text))),
		Size:      int64(len(text)),
	}
	if !r.configPushed.Load() {
		if err := r.repository.PushBlob(ctx, config, strings.NewReader(text)); err != nil {
			return err
		}
		r.configPushed.Store(true)
	}
	if err := r.repository.PushBlob(ctx, layer(c), archive); err != nil {
		return err
	}
	manifest, err := json.Marshal(oci.Manifest{
		SchemaVersion: 2,
		MediaType:     oci.ManifestType,
		Config:        config,
		Layers:        []oci.Descriptor{layer(c)},
		Annotations:   map[string]string{signatureAnnotation: string(signature), createdAnnotation: r.created},
	})
	if err != nil {
		return err
	}
	return r.repository.PushManifest(ctx, tagPrefix+c.id, manifest)
}
