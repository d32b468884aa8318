package signature

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// maxQueryParams is the most parameters that a query may have.
const maxQueryParams = 256

// Target is the path and query of a request.
type Target struct {
	// Path is decoded once and not cleaned. A plus sign in it is a plus sign.
	Path    string
	Query   Query
	rawPath string
}

// ParseTarget reads the target from the request line.
func ParseTarget(r *http.Request) (Target, error) {
	rawPath, rawQuery, _ := strings.Cut(r.RequestURI, "?")
	if !strings.HasPrefix(rawPath, "/") {
		// The absolute form, as sent to proxies. RawPath is set unless the path was spelled Go's way.
		rawPath, rawQuery = cmp.Or(r.URL.RawPath, r.URL.EscapedPath(), "/"), r.URL.RawQuery
	}
	path, err := url.PathUnescape(rawPath)
	if err != nil || !strings.HasPrefix(path, "/") {
		return Target{}, invalidURI.errorf("The request's path cannot be parsed.")
	}
	query, err := ParseQuery(rawQuery)
	if err != nil {
		return Target{}, err
	}
	return Target{Path: path, Query: query, rawPath: rawPath}, nil
}

// Param is one decoded query parameter. "acl" and "acl=" both have an empty value.
type Param struct{ Name, Value string }

// Query is a request's parameters, sorted by name. Names are case-sensitive.
type Query []Param

// ParseQuery splits a raw query at '&' only, so a ';' is data, and reads '+' as a space.
//
// A name may be repeated only with the same value, and then appears as often as it was sent. Different values
// are refused: signatures do not cover their order, so anyone could choose which of them counts.
func ParseQuery(raw string) (Query, error) {
	if raw == "" {
		return nil, nil
	}
	count := strings.Count(raw, "&") + 1
	if count > maxQueryParams {
		return nil, invalidArgument.errorf("The query has more than %d parameters.", maxQueryParams)
	}
	query := make(Query, 0, count)
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, invalidURI.errorf("The query parameter %.64q has a malformed percent escape.", rawName)
		}
		query = append(query, Param{name, value})
	}
	slices.SortFunc(query, compareNames)
	for i := 1; i < len(query); i++ {
		if query[i].Name == query[i-1].Name && query[i].Value != query[i-1].Value {
			return nil, invalidArgument.errorf("The query parameter %.64q has more than one value.", query[i].Name)
		}
	}
	return query, nil
}

func compareNames(a, b Param) int { return strings.Compare(a.Name, b.Name) }

// Lookup returns a parameter's value and whether it is there.
func (q Query) Lookup(name string) (string, bool) {
	for _, p := range q {
		if p.Name == name {
			return p.Value, true
		}
	}
	return "", false
}

// Get returns a parameter's value, which is empty if it is absent.
func (q Query) Get(name string) string {
	value, _ := q.Lookup(name)
	return value
}

// Has reports whether a parameter is there.
func (q Query) Has(name string) bool {
	_, found := q.Lookup(name)
	return found
}
