package teamcache

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/opencontainers/go-digest"
	"github.com/opencontainers/image-spec/specs-go"
	oci "github.com/opencontainers/image-spec/specs-go/v1"
	"oras.land/oras-go/v2/content"
	"oras.land/oras-go/v2/errdef"
	"oras.land/oras-go/v2/registry/remote"
	"oras.land/oras-go/v2/registry/remote/auth"
	"oras.land/oras-go/v2/registry/remote/credentials"
	"oras.land/oras-go/v2/registry/remote/retry"
)

// In a registry an entry is an image of one layer, tagged with its id. It has only the
// standard media types, since some registries take no others.
const (
	tagPrefix           = "v1-"
	signatureAnnotation = "dev.opamx.signature"
	imageConfig         = `{"architecture":"unknown","os":"unknown","rootfs":{"type":"layers","diff_ids":[]}}`
)

// registry is a store in one repository of an OCI registry.
type registry struct{ repository *remote.Repository }

func newRegistry(u *url.URL) (store, error) {
	repository, err := remote.NewRepository(u.Host + strings.TrimSuffix(u.Path, "/"))
	if err != nil || repository.Reference.Reference != "" {
		return nil, errors.New("a registry is named as oci://HOST/REPOSITORY, in lower case and with no tag")
	}
	repository.PlainHTTP = u.Scheme == "oci+http" || u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
	client := &auth.Client{
		Client:     &http.Client{Transport: retry.NewTransport(newTransport())},
		Cache:      auth.NewCache(),
		Credential: dockerCredentials(),
	}
	if password, ok := u.User.Password(); ok {
		client.Credential = auth.StaticCredential(u.Host, auth.Credential{Username: u.User.Username(), Password: password})
	}
	client.SetUserAgent("opamx")
	repository.Client = client
	return registry{repository}, nil
}

// dockerCredentials reads Docker's config.json, and runs the helpers it names, once a
// registry asks who is calling.
func dockerCredentials() auth.CredentialFunc {
	open := sync.OnceValues(func() (*credentials.DynamicStore, error) {
		return credentials.NewStoreFromDocker(credentials.StoreOptions{})
	})
	return func(ctx context.Context, host string) (credential auth.Credential, err error) {
		file, err := open()
		if err == nil {
			credential, err = credentials.Credential(file)(ctx, host)
		}
		if err != nil {
			// The library's own message may quote the secret that it could not decode.
			return credential, errors.New("the credentials for " + host + " in Docker's config.json cannot be read")
		}
		return credential, nil
	}
}

func absent(err error) error {
	if errors.Is(err, errdef.ErrNotFound) {
		return fs.ErrNotExist
	}
	return err
}

func (r registry) signature(ctx context.Context, id string) ([]byte, error) {
	_, body, err := r.repository.FetchReference(ctx, tagPrefix+id)
	data, err := readSmall(body, absent(err))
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
	return oci.Descriptor{MediaType: oci.MediaTypeImageLayerZstd, Digest: digest.NewDigestFromEncoded(digest.SHA256, c.sha256), Size: c.size}
}

func (r registry) archive(ctx context.Context, c claim) (io.ReadCloser, error) {
	body, err := r.repository.Fetch(ctx, layer(c))
	return body, absent(err)
}

func (r registry) put(ctx context.Context, c claim, signature []byte, archive io.Reader) error {
	config := content.NewDescriptorFromBytes(oci.MediaTypeImageConfig, []byte(imageConfig))
	if there, _ := r.repository.Exists(ctx, config); !there {
		if err := r.repository.Push(ctx, config, strings.NewReader(imageConfig)); err != nil {
			return err
		}
	}
	if err := r.repository.Push(ctx, layer(c), archive); err != nil {
		return err
	}
	manifest, err := json.Marshal(oci.Manifest{
		Versioned:   specs.Versioned{SchemaVersion: 2},
		MediaType:   oci.MediaTypeImageManifest,
		Config:      config,
		Layers:      []oci.Descriptor{layer(c)},
		Annotations: map[string]string{signatureAnnotation: string(signature)},
	})
	if err != nil {
		return err
	}
	described := content.NewDescriptorFromBytes(oci.MediaTypeImageManifest, manifest)
	return r.repository.PushReference(ctx, described, bytes.NewReader(manifest), tagPrefix+c.id)
}
