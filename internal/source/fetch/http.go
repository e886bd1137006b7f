package fetch

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/host/proxy"
)

// retries is how often a request that may succeed next time is repeated.
const retries = 3

// web is a Client's HTTP client, made on first use.
type web struct {
	once   sync.Once
	client *http.Client
	// stall and pause replace limits.Stall and the first wait before a retry.
	stall, pause time.Duration
}

func (c *Client) httpClient() *http.Client {
	w := &c.web
	w.once.Do(func() {
		w.stall, w.pause = cmp.Or(w.stall, limits.Stall), cmp.Or(w.pause, 250*time.Millisecond)
		base := &http.Transport{
			Proxy:       proxy.FromEnvironment,
			DialContext: (&net.Dialer{Timeout: w.stall / 4}).DialContext,
			// A host that labels a .tar.gz "Content-Encoding: gzip" must not have it unpacked on the way.
			DisableCompression: true,
			ForceAttemptHTTP2:  true, MaxIdleConnsPerHost: 16, IdleConnTimeout: time.Minute,
		}
		retrying := &retryablehttp.Client{
			HTTPClient: &http.Client{
				Transport:     &limitedTransport{base, w.stall},
				CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
			},
			RetryMax: retries, RetryWaitMin: w.pause, RetryWaitMax: 16 * w.pause,
			CheckRetry: shouldRetry, ErrorHandler: retryablehttp.PassthroughErrorHandler,
			Backoff: func(least, most time.Duration, attempt int, response *http.Response) time.Duration {
				return min(retryablehttp.DefaultBackoff(least, most, attempt, response), w.stall) // obeys Retry-After
			},
		}
		w.client = &http.Client{Transport: &retryablehttp.RoundTripper{Client: retrying}, CheckRedirect: checkRedirect}
	})
	return w.client
}

func shouldRetry(ctx context.Context, response *http.Response, err error) (bool, error) {
	if err != nil && isPermanent(err) {
		return false, nil
	}
	if err == nil && response.StatusCode == http.StatusRequestTimeout {
		return true, nil
	}
	return retryablehttp.DefaultRetryPolicy(ctx, response, err)
}

// isPermanent reports whether a retry would fail in the same way.
func isPermanent(err error) bool {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return !dns.IsTemporary || dns.IsTimeout
	}
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout() || isA[stalled](err) || isA[*tls.CertificateVerificationError](err) ||
		errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENETUNREACH)
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	next.Header.Del("Referer") // its query may hold a token
	if first := via[0].URL; next.URL.User == nil && next.URL.Scheme == first.Scheme && next.URL.Host == first.Host {
		next.URL.User = first.User
	}
	if len(via) > limits.Redirects {
		return fmt.Errorf("more redirects than the limit of %d", limits.Redirects)
	}
	if verified := next.Context().Value(verifiedKey{}) != nil; via[0].URL.Scheme == "https" && next.URL.Scheme != "https" && !verified {
		return errors.New("redirected from https to http, with no checksum to rely on")
	}
	return nil
}

// verifiedKey marks the context of a request whose answer is checked against a checksum.
type verifiedKey struct{}

// limitedTransport makes one request to one host, with that host's credentials, within the limits.
type limitedTransport struct {
	base  http.RoundTripper
	stall time.Duration
}

type stalled time.Duration

func (s stalled) Error() string {
	return fmt.Sprintf("nothing arrived for %g seconds, which is the limit", time.Duration(s).Seconds())
}

func (t *limitedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(request.Context())
	request = request.Clone(ctx)
	authorize(request)
	b := &limitedBody{ctx: ctx, cancel: cancel, stall: t.stall, watchdog: time.AfterFunc(t.stall, func() { cancel(stalled(t.stall)) })}
	response, err := t.base.RoundTrip(request)
	if err != nil {
		err = causeOr(ctx, err)
		b.release()
		return nil, err
	}
	b.content, response.Body = response.Body, b
	return response, nil
}

// causeOr returns why ctx was cancelled, or err if it was not.
func causeOr(ctx context.Context, err error) error {
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

// limitedBody is a response's content, cut off when it stalls or grows too large.
type limitedBody struct {
	content  io.ReadCloser
	ctx      context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
	stall    time.Duration
	size     int64
}

func (b *limitedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(b.stall)
	n, err := b.content.Read(p)
	b.size += int64(n)
	if b.size > limits.DownloadBytes {
		return n, tooLarge()
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = causeOr(b.ctx, cutOff{err})
	}
	return n, err
}

func (b *limitedBody) Close() error {
	defer b.release()
	return b.content.Close()
}

func (b *limitedBody) release() {
	b.watchdog.Stop()
	b.cancel(nil)
}

// cutOff is a connection that broke during a download.
type cutOff struct{ err error }

func (c cutOff) Error() string { return "the download was cut off: " + c.err.Error() }

// unreachable is a host that gave no answer.
type unreachable struct{ error }

// status is an HTTP status that is not a success.
type status int

func (s status) Error() string { return fmt.Sprintf("HTTP %d %s", int(s), http.StatusText(int(s))) }

func (s status) Is(target error) bool {
	return target == fs.ErrNotExist && (s == http.StatusNotFound || s == http.StatusGone)
}

// get downloads over HTTP. Its token is the response's ETag and Last-Modified.
func (c *Client) get(ctx context.Context, t transfer) (token string, err error) {
	if t.checksum.Hex != "" {
		ctx = context.WithValue(ctx, verifiedKey{}, true)
	}
	for range retries { // the retrying client covers a request only up to its headers
		if token, err = c.getOnce(ctx, t); !isA[cutOff](err) {
			break
		}
	}
	return token, err
}

func (c *Client) getOnce(ctx context.Context, t transfer) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.from.Address, nil)
	if err != nil {
		return "", errors.New("not a valid URL")
	}
	request.Header.Set("User-Agent", "opamx (like opam/"+platform.OpamVersion+")")
	request.Header.Set("Accept", "*/*")
	request.Header.Set("Accept-Encoding", "identity")
	if tag, date, _ := strings.Cut(t.known, "\t"); tag != "" {
		request.Header.Set("If-None-Match", tag)
	} else if date != "" {
		request.Header.Set("If-Modified-Since", date)
	}
	response, err := c.httpClient().Do(request)
	if err != nil {
		return "", requestError(err)
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusNotModified && t.known != "":
		return t.known, unchanged{}
	case response.StatusCode != http.StatusOK && response.StatusCode != http.StatusNonAuthoritativeInfo:
		return "", status(response.StatusCode)
	case response.ContentLength > limits.DownloadBytes:
		return "", tooLarge()
	}
	content := io.Reader(response.Body)
	if c.Progress != nil {
		label := redact.URL(t.label)
		content = &progressReader{Reader: content, total: response.ContentLength, report: func(done, total int64) { c.Progress(label, done, total) }}
	}
	return tokenOf(response.Header), writeFrom(content, t.to)
}

// tokenOf leaves out a date so close to the response's own that the file could change
// again within the same second.
func tokenOf(header http.Header) string {
	date := header.Get("Last-Modified")
	modified, err := http.ParseTime(date)
	if now, _ := http.ParseTime(header.Get("Date")); err != nil || now.Sub(modified) < time.Second {
		date = ""
	}
	return strings.TrimRight(header.Get("ETag")+"\t"+date, "\t")
}

// requestError drops the wrappers that repeat the URL.
func requestError(err error) error {
	for {
		wrapper, ok := errors.AsType[*url.Error](err)
		if !ok {
			break
		}
		err = wrapper.Err
	}
	if isPermanent(err) {
		return unreachable{err}
	}
	return err
}

type progressReader struct {
	io.Reader
	done, total int64
	report      func(done, total int64)
}

func (m *progressReader) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.done += int64(n)
	if errors.Is(err, io.EOF) {
		m.total = m.done
	}
	m.report(m.done, m.total)
	return n, err
}
