package teamcache

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/opamx/opamx/internal/store/oci"
)

// In a registry an entry is an image of one layer, tagged with its id. It has only the
// standard media types, since some registries take no others.
const (
	tagPrefix           = "v1-"
	signatureAnnotation = "dev.opamx.signature"
	imageConfig         = `{"architecture":"unknown","os":"unknown","rootfs":{"type":"layers","diff_ids":[]}}`
)

// registry is a store in one repository of an OCI registry.
type registry struct{ repository *oci.Repository }

func newRegistry(u *url.URL) (store, error) {
	repository, err := oci.Open(u, newTransport())
	if err != nil {
		return nil, err
	}
	return registry{repository}, nil
}

func (r registry) signature(ctx context.Context, id string) ([]byte, error) {
	data, err := readSmall(r.repository.Manifest(ctx, tagPrefix+id))
	if err != nil {
		return nil, err
	}
	var manifest oci.Manifest
	if json.Unmarshal(data, &manifest) != nil {
		return nil, errUnsigned
	}
	return []byte(manifest.Annotations[signatureAnnotation]), nil
}

func layer(c claim) oci.Descriptor {
	return oci.Descriptor{MediaType: oci.ZstdLayerType, Digest: "sha256:" + c.sha256, Size: c.size}
}

func (r registry) archive(ctx context.Context, c claim) (io.ReadCloser, error) {
	return r.repository.Blob(ctx, layer(c).Digest)
}

func (r registry) put(ctx context.Context, c claim, signature []byte, archive io.Reader) error {
	config := oci.Descriptor{
		MediaType: oci.ConfigType,
		Digest:    fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(imageConfig))),
		Size:      int64(len(imageConfig)),
	}
	if !r.repository.HasBlob(ctx, config.Digest) {
		if err := r.repository.PushBlob(ctx, config, strings.NewReader(imageConfig)); err != nil {
			return err
		}
	}
	if err := r.repository.PushBlob(ctx, layer(c), archive); err != nil {
		return err
	}
	manifest, err := json.Marshal(oci.Manifest{
		SchemaVersion: 2,
		MediaType:     oci.ManifestType,
		Config:        config,
		Layers:        []oci.Descriptor{layer(c)},
		Annotations:   map[string]string{signatureAnnotation: string(signature)},
	})
	if err != nil {
		return err
	}
	return r.repository.PushManifest(ctx, tagPrefix+c.id, manifest)
}
