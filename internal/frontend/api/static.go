package api

import (
	"cmp"
	_ "embed"
	"fmt"
	"net/http"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/web"
	"github.com/powerring/powerring/peer"
)

// What the binary itself holds: the web page, and the description of this API.

//go:embed openapi.yaml
var description []byte

// Link is the answer of GET /v1/web.
type Link struct {
	URL string `json:"url"`
}

// pageLink has the key in its fragment, which browsers send to no server or proxy.
func (s *service) pageLink() string { return s.url + "/#token=" + s.pageKey }

func (s *service) link(*http.Request) (Link, error) { return Link{s.pageLink()}, nil }

func servePage(w http.ResponseWriter, r *http.Request) error {
	content, contentType, ok := web.File(cmp.Or(r.PathValue("file"), web.Index))
	if !ok {
		return errkind.Mark(peer.ErrNotFound, fmt.Errorf("the web page has no file %.100q: open /", r.PathValue("file")))
	}
	w.Header().Set("Content-Security-Policy", web.Policy)
	w.Header().Set("Referrer-Policy", "same-origin")
	return writeFile(w, contentType, content)
}

func serveDescription(w http.ResponseWriter, _ *http.Request) error {
	return writeFile(w, "application/yaml", description)
}

func writeFile(w http.ResponseWriter, contentType string, content []byte) error {
	begin(w, http.StatusOK, contentType)
	_, _ = w.Write(content) // the client has gone
	return nil
}
