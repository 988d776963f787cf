// Package web holds the files of a peer's web page. They are served as they are
// written, with no build step, and get all their data from the HTTP API.
package web

import (
	"embed"
	"path"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var files embed.FS

const (
	// Index is the page itself.
	Index = "index.html"
	// Policy lets the page load nothing from elsewhere, and turn no text into markup.
	Policy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

// contentTypes does not come from package mime, which believes the Windows registry.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// File returns one of the page's files.
func File(name string) (content []byte, contentType string, ok bool) {
	content, err := files.ReadFile("page/" + name)
	return content, contentTypes[path.Ext(name)], err == nil
}
