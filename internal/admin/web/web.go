// Package web serves the Grid Manager and the Tenant Manager: static files that call the admin API from the browser.
//
// The files under assets are plain ES modules and CSS, and are served as they are written.
//
//	lib/     the DOM helper, the API's client, the session, routing and formats
//	ui/      controls that know nothing of the API: forms, dialogs, tables, charts
//	common/  what both managers have
//	grid/    the Grid Manager's pages, and ilm/ those for ILM
//	tenant/  the Tenant Manager's pages
//
// Only lib/dom.js makes elements, and it cannot parse markup. The content security policy enforces that.
package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"
)

//go:embed assets
var assets embed.FS

const assetPrefix = "/ui/"

// contentSecurityPolicy allows no Trusted Types policy at all, so every way to turn a string into markup throws.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

// Handler serves the pages at / and under /ui/. They hold no data, so anybody may have them.
func Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentSecurityPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("X-Frame-Options", "DENY")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		switch name, isAsset := strings.CutPrefix(r.URL.Path, assetPrefix); {
		case r.URL.Path == "/":
			serveAsset(w, r, "index.html")
		case isAsset:
			serveAsset(w, r, name)
		default:
			http.NotFound(w, r)
		}
	})
}

func serveAsset(w http.ResponseWriter, r *http.Request, name string) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the pages can only be read; the API is under /api/v1/", http.StatusMethodNotAllowed)
		return
	}
	content, err := fs.ReadFile(assets, "assets/"+name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentType(name))
	// A browser asks again each time, so it never mixes the modules of two versions.
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}

// contentType does not ask package mime, whose answers depend on the machine's files.
func contentType(name string) string {
	switch path.Ext(name) {
	case ".html":
		return "text/html; charset=utf-8"
	case ".js":
		return "text/javascript; charset=utf-8"
	case ".css":
		return "text/css; charset=utf-8"
	case ".svg":
		return "image/svg+xml"
	}
	return "application/octet-stream"
}
