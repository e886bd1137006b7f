package teamcache

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/host/proxy"
	"github.com/opamx/opamx/internal/store/oci"
)

// In a folder, an archive is named for its content and a signature for its entry. Renaming
// the signature into place publishes an entry, which is safe even when two machines push it at once.
func signaturePath(id string) string { return "v1/" + id + ".minisig" }
func archivePath(c claim) string     { return "v1/" + c.sha256 + ".tar.zst" }

// maxSmall bounds a signature or a registry's manifest.
const maxSmall = 64 << 10

func readSmall(body io.ReadCloser, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(io.LimitReader(body, maxSmall))
}

// folder is a store on a file system.
type folder string

func (f folder) signature(_ context.Context, id string) ([]byte, error) {
	if _, err := os.Stat(string(f)); errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("there is no such folder")
	}
	return readSmall(os.Open(filepath.Join(string(f), signaturePath(id))))
}

func (f folder) archive(_ context.Context, c claim) (io.ReadCloser, error) {
	return os.Open(filepath.Join(string(f), archivePath(c)))
}

func (f folder) put(_ context.Context, c claim, signature []byte, archive io.ReaderAt) error {
	err := fsutil.Replace(filepath.Join(string(f), archivePath(c)), 0o644, func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(archive, 0, c.size))
		return err
	})
	if err != nil {
		return err
	}
	return fsutil.WriteFile(filepath.Join(string(f), signaturePath(c.id)), signature, 0o644)
}

const errReadOnly Refusal = "an HTTP(S) cache can only be read; push to the folder that it serves"

// web is a folder that is served over HTTP(S).
type web struct {
	base   *url.URL
	client *http.Client
}

func newWeb(base *url.URL) *web {
	return &web{base, &http.Client{Transport: oci.WithRetries(newTransport())}}
}

func newTransport() http.RoundTripper {
	const parallelPulls = 16
	return &http.Transport{Proxy: proxy.FromEnvironment, ForceAttemptHTTP2: true, DisableCompression: true, MaxIdleConnsPerHost: parallelPulls}
}

func (w *web) get(ctx context.Context, path string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, w.base.JoinPath(path).String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := w.client.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	_, _ = readSmall(response.Body, nil) // so that the connection is used again
	switch response.StatusCode {
	case http.StatusNotFound, http.StatusGone:
		return nil, fs.ErrNotExist
	case http.StatusForbidden:
		// An object store answers 403 for a missing file if listing is not allowed, so
		// other entries may still be there.
		return nil, Refusal(oci.StatusError(response.StatusCode).Error())
	}
	return nil, oci.ErrorOf(response)
}

func (w *web) signature(ctx context.Context, id string) ([]byte, error) {
	return readSmall(w.get(ctx, signaturePath(id)))
}

func (w *web) archive(ctx context.Context, c claim) (io.ReadCloser, error) {
	return w.get(ctx, archivePath(c))
}

func (*web) put(context.Context, claim, []byte, io.ReaderAt) error { return errReadOnly }
