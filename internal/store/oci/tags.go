package oci

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
)

const (
	// tagsPerPage is the most that every registry accepts.
	tagsPerPage  = 1000
	maxTagPages  = 10
	maxPageBytes = 8 << 20
)

// Tags returns every tag of the repository. It fails if there are too many to be worth listing.
func (r *Repository) Tags(ctx context.Context) ([]string, error) {
	var tags []string
	query := url.Values{"n": {strconv.Itoa(tagsPerPage)}}
	for range maxTagPages {
		page, more, err := r.tagPage(ctx, query)
		if err != nil {
			return nil, err
		}
		tags = append(tags, page...)
		if !more {
			return tags, nil
		}
		if len(page) == 0 {
			break
		}
		query.Set("last", page[len(page)-1])
	}
	return nil, errors.New("the list of tags is too long")
}

func (r *Repository) tagPage(ctx context.Context, query url.Values) (tags []string, more bool, err error) {
	address := r.base.JoinPath("tags", "list")
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, false, err
	}
	response, err := r.send(request, pull)
	if err != nil {
		return nil, false, err
	}
	defer response.Body.Close()
	type problem struct{ Code string }
	var answer struct {
		Name   string
		Tags   []string
		Errors []problem
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxPageBytes)).Decode(&answer)
	switch {
	case response.StatusCode == http.StatusNotFound && slices.Contains(answer.Errors, problem{"NAME_UNKNOWN"}):
		return nil, false, nil // nothing has been pushed yet
	case response.StatusCode != http.StatusOK:
		return nil, false, ErrorOf(response)
	case err != nil || answer.Name == "":
		return nil, false, errors.New("the list of tags cannot be read")
	}
	return answer.Tags, response.Header.Get("Link") != "" || len(answer.Tags) == tagsPerPage, nil
}
