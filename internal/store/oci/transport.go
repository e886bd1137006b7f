package oci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/opamx/opamx/internal/base/limits"
)

// retryingTransport sends a request again after a passing failure, unless its body is a
// stream that can be read only once.
type retryingTransport struct{ plain, retrying http.RoundTripper }

const (
	retries      = 5
	firstPause   = 200 * time.Millisecond
	longestPause = 3 * time.Second
)

// WithRetries returns a transport that sends a request again after a passing failure.
func WithRetries(plain http.RoundTripper) http.RoundTripper {
	client := &retryablehttp.Client{
		HTTPClient: &http.Client{
			Transport:     plain,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		RetryMax:     retries,
		RetryWaitMin: firstPause,
		RetryWaitMax: longestPause,
		CheckRetry:   shouldRetry,
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
		Backoff: func(least, most time.Duration, attempt int, response *http.Response) time.Duration {
			return min(retryablehttp.DefaultBackoff(least, most, attempt, response), most)
		},
	}
	return retryingTransport{plain, &retryablehttp.RoundTripper{Client: client}}
}

func (t retryingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", "opamx")
	if isStream(request) {
		return t.plain.RoundTrip(request)
	}
	return t.retrying.RoundTrip(request)
}

func isStream(request *http.Request) bool { return request.Body != nil && request.GetBody == nil }

func shouldRetry(ctx context.Context, response *http.Response, err error) (bool, error) {
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	if err == nil {
		err = StatusError(response.StatusCode)
	}
	return isPassing(err), nil
}

// isPassing reports whether the same request may soon succeed.
func isPassing(err error) bool {
	if status, ok := errors.AsType[StatusError](err); ok {
		return status == http.StatusRequestTimeout || status >= http.StatusInternalServerError
	}
	network, ok := errors.AsType[net.Error](err)
	broken := []error{syscall.ECONNRESET, syscall.EPIPE, net.ErrClosed, io.EOF, io.ErrUnexpectedEOF}
	return ok && network.Timeout() || slices.ContainsFunc(broken, func(cause error) bool { return errors.Is(err, cause) })
}

// checkRedirect keeps credentials from following a redirect to another server, such as the
// object store that holds a registry's blobs.
func checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) > limits.Redirects {
		return fmt.Errorf("more redirects than the limit of %d", limits.Redirects)
	}
	next.Header.Del("Referer")
	if !withinOrigin(next, via[0].URL) {
		next.Header.Del("Authorization")
	}
	return nil
}

// withinOrigin reports whether a request, and each one that was redirected to it, went to
// the server at origin.
func withinOrigin(request *http.Request, origin *url.URL) bool {
	for sameOrigin(request.URL, origin) {
		if request.Response == nil {
			return true
		}
		request = request.Response.Request
	}
	return false
}

func sameOrigin(a, b *url.URL) bool {
	port := func(u *url.URL) string {
		if u.Scheme == "https" {
			return cmp.Or(u.Port(), "443")
		}
		return cmp.Or(u.Port(), "80")
	}
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}
