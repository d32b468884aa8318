package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func request(method, target string, header http.Header) *httptest.ResponseRecorder {
	r, response := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	r.Header = header
	Handler().ServeHTTP(response, r)
	return response
}

// sources is the text of every asset, by its address.
func sources(t *testing.T) map[string]string {
	texts := map[string]string{}
	require.NoError(t, fs.WalkDir(assets, "assets", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := fs.ReadFile(assets, name)
		texts[assetPrefix+strings.TrimPrefix(name, "assets/")] = string(text)
		return err
	}))
	return texts
}

func TestAssetsAreServedUnderThePolicy(t *testing.T) {
	for target, wantType := range map[string]string{
		"/": "text/html", "/?account=acme": "text/html", "/ui/main.js": "text/javascript",
		"/ui/css/theme.css": "text/css", "/ui/logo.svg": "image/svg+xml",
	} {
		response := request(http.MethodGet, target, nil)
		require.Equal(t, http.StatusOK, response.Code, target)
		require.Contains(t, response.Header().Get("Content-Type"), wantType)
		require.Equal(t, "nosniff", response.Header().Get("X-Content-Type-Options"))
		policy := response.Header().Get("Content-Security-Policy")
		require.NotContains(t, policy, "unsafe")
		require.Subset(t, strings.Split(policy, "; "), []string{
			"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'", "require-trusted-types-for 'script'",
		})
		again := request(http.MethodGet, target, http.Header{"If-None-Match": {response.Header().Get("ETag")}})
		require.Equal(t, http.StatusNotModified, again.Code, target)
	}
}

func TestNothingElseIsServed(t *testing.T) {
	for _, target := range []string{"/main.js", "/ui/", "/ui/lib", "/ui/no.js", "/ui/../web.go", "/ui/%2e%2e/web.go"} {
		require.Equal(t, http.StatusNotFound, request(http.MethodGet, target, nil).Code, target)
	}
	require.Equal(t, http.StatusMethodNotAllowed, request(http.MethodPost, "/", nil).Code)
}

// One import that fails leaves the browser with a blank page, and no compiler looks at these files.
func TestEveryImportExistsAndEveryModuleIsUsed(t *testing.T) {
	texts, used := sources(t), map[string]bool{"/ui/index.html": true}
	for _, found := range regexp.MustCompile(`(?:href|src)="([^"]+)"`).FindAllStringSubmatch(texts["/ui/index.html"], -1) {
		require.Contains(t, texts, found[1])
		used[found[1]] = true
	}
	imports := regexp.MustCompile(`(?m)^import \{([^}]+)\} from '([^']+)';`)
	for name, text := range texts {
		for _, found := range imports.FindAllStringSubmatch(text, -1) {
			module := path.Join(path.Dir(name), found[2])
			used[module] = true
			for _, symbol := range strings.Fields(strings.ReplaceAll(found[1], ",", " ")) {
				exported := regexp.MustCompile(`(?m)^export (async )?(function|const|class) ` + symbol + `\b`)
				require.True(t, exported.MatchString(texts[module]), "%s imports %s from %s", name, symbol, module)
			}
		}
	}
	for name := range texts {
		require.True(t, used[name], "nothing loads %s", name)
	}
}

func TestOnlyTheHelpersMakeElementsAndRequests(t *testing.T) {
	for pattern, allowedIn := range map[string]string{
		`createElement`:            "/ui/lib/dom.js",
		`\bfetch\(|XMLHttpRequest`: "/ui/lib/api.js",
		`(inner|outer|Adjacent|set)HTML|DOMParser|document\.write|\beval\(|\.href =|\.src =`: "",
	} {
		for name, text := range sources(t) {
			require.False(t, name != allowedIn && regexp.MustCompile(pattern).MatchString(text), "%s has %s", name, pattern)
		}
	}
}
