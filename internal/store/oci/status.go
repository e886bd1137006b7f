package oci

import (
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// StatusError is an unexpected HTTP status. It leaves out the server's own message, which
// may repeat the request's credentials.
type StatusError int

func (e StatusError) Error() string {
	return fmt.Sprintf("the server answered %d %s", int(e), http.StatusText(int(e)))
}

// RateLimit is the answer 429. Such a request is not sent again here, since the wait can be long.
type RateLimit struct {
	// RetryAfter is how long the server asks to be left alone, or 0 if it does not say.
	RetryAfter time.Duration
}

func (e RateLimit) Error() string {
	text := "its rate limit is reached (429 Too Many Requests)"
	if e.RetryAfter > 0 {
		text += fmt.Sprintf("; it asks for a wait of %v", e.RetryAfter)
	}
	return text
}

// ErrorOf returns the error for an answer whose status is not the expected one.
func ErrorOf(response *http.Response) error {
	if response.StatusCode != http.StatusTooManyRequests {
		return StatusError(response.StatusCode)
	}
	header := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(header, 10, 31); err == nil {
		return RateLimit{time.Duration(seconds) * time.Second}
	}
	if date, err := http.ParseTime(header); err == nil {
		return RateLimit{max(time.Until(date), 0).Round(time.Second)}
	}
	return RateLimit{}
}
