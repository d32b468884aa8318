package admin

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"sync"

	"sgd/internal/access"
	"sgd/internal/admin/openapi"
	"sgd/internal/tenant"
)

const (
	getOpenAPI = "GET /api/v1/openapi.json"

	jsonMedia                           = "application/json"
	tokenScheme, cookieScheme, csrfName = "token", "session", "csrf"
)

func (s *Services) openAPIRoutes() []route {
	document := sync.OnceValues(s.openAPI)
	return []route{
		handleRaw(getOpenAPI, func(w http.ResponseWriter, _ *http.Request) error {
			text, err := document()
			if err == nil {
				w.Header().Set("Content-Type", jsonMedia)
				_, _ = w.Write(text) // A client that has gone cannot be told.
			}
			return err
		}).returns(jsonMedia).about("Describe this API in OpenAPI 3.0").forSignedIn(),
	}
}

// openAPI describes the table of routes, except for Go's profiles.
func (s *Services) openAPI() ([]byte, error) {
	schemas := openapi.NewSchemas(reflect.TypeFor[route]().PkgPath())
	openapi.Enumerate(schemas, access.RoleAdmin, access.RoleReadOnly)
	openapi.Enumerate(schemas, tenant.Permissions()...)
	document := openapi.Document{
		OpenAPI: openapi.Version, Paths: map[string]map[string]openapi.Operation{},
		Info: openapi.Info{Title: "sgd admin API", Version: "1", Description: "Served over HTTPS on each node's admin " +
			"address. A request may have no field or parameter that is not described here; a response may have more."},
		Components: openapi.Components{
			Schemas: schemas.Named,
			Responses: map[string]openapi.Body{"Failure": {
				Description: "A failure", Content: content(schemas, reflect.TypeFor[Error](), "", openapi.Response),
			}},
			SecuritySchemes: map[string]openapi.SecurityScheme{
				tokenScheme:  {Type: "http", Scheme: "bearer", Description: "An API token, or the node's admin.token"},
				cookieScheme: {Type: "apiKey", In: "cookie", Name: SessionCookie, Description: "Set by signing in"},
				csrfName:     {Type: "apiKey", In: "header", Name: CSRFHeader, Description: "The session's csrfToken"},
			},
		},
	}
	for _, rt := range s.routes() {
		if strings.HasPrefix(rt.path(), "/debug/") {
			continue
		}
		path := strings.ReplaceAll(rt.path(), "...}", "}")
		if document.Paths[path] == nil {
			document.Paths[path] = map[string]openapi.Operation{}
		}
		document.Paths[path][strings.ToLower(rt.method())] = rt.operation(schemas)
	}
	text, err := json.MarshalIndent(document, "", " ")
	return append(text, '\n'), cmp.Or(err, schemas.Err())
}

func content(
	schemas *openapi.Schemas, body reflect.Type, media string, direction openapi.Direction,
) map[string]openapi.Content {
	switch {
	case media == "" && body != nil:
		return map[string]openapi.Content{jsonMedia: {Schema: schemas.Of(body, direction)}}
	case media == jsonMedia, media == "":
		return map[string]openapi.Content{jsonMedia: {Schema: &openapi.Schema{Type: "object"}}}
	}
	return map[string]openapi.Content{media: {Schema: &openapi.Schema{Type: "string", Format: "binary"}}}
}

func (r route) operation(schemas *openapi.Schemas) openapi.Operation {
	segments := strings.Split(strings.TrimPrefix(strings.TrimPrefix(r.path(), "/api/v1"), "/"), "/")
	operation := openapi.Operation{
		ID: operationID(r.method(), segments), Summary: r.summary, Description: r.audience(),
		Tags: segments[:1], Security: r.security(),
		Responses: map[string]openapi.Body{
			"200":     {Description: "Success", Content: content(schemas, r.response, r.responseMedia, openapi.Response)},
			"default": {Ref: "#/components/responses/Failure"},
		},
	}
	if r.requestMedia != "" || r.request != nil && r.request != reflect.TypeFor[none]() {
		operation.RequestBody = &openapi.Body{Content: content(schemas, r.request, r.requestMedia, openapi.Request)}
	}
	text := &openapi.Schema{Type: "string"}
	for _, segment := range segments {
		if strings.HasPrefix(segment, "{") {
			operation.Parameters = append(operation.Parameters,
				openapi.Parameter{Name: strings.Trim(segment, "{.}"), In: "path", Required: true, Schema: text})
		}
	}
	for _, p := range r.parameters {
		operation.Parameters = append(operation.Parameters,
			openapi.Parameter{Name: p.name, In: "query", Description: p.description, Schema: text})
	}
	return operation
}

// operationID is like getTenantsByTenantUsers.
func operationID(method string, segments []string) string {
	id := strings.ToLower(method)
	spelled := strings.ReplaceAll(strings.Join(segments, "/"), "{", "by/")
	for word := range strings.FieldsFuncSeq(spelled, func(c rune) bool { return strings.ContainsRune("/}-.", c) }) {
		id += strings.ToUpper(word[:1]) + word[1:]
	}
	return id
}

func (r route) security() []openapi.Requirement {
	switch {
	case r.public:
		return []openapi.Requirement{}
	case r.changes():
		return []openapi.Requirement{openapi.Require(tokenScheme), openapi.Require(cookieScheme, csrfName)}
	}
	return []openapi.Requirement{openapi.Require(tokenScheme), openapi.Require(cookieScheme)}
}

// audience says in words whom authorize admits.
func (r route) audience() string {
	who := "grid administrators"
	if r.viewers {
		who += ", also read-only ones"
	}
	switch {
	case r.public:
		who = "anybody"
	case r.signedIn:
		who = "anybody who is signed in or has a token"
	case r.tenants && len(r.permissions) == 0:
		who += ", and the tenant's users"
	case r.tenants:
		names := strings.Fields(strings.Trim(fmt.Sprint(r.permissions), "[]"))
		who += ", and the tenant's users with " + strings.Join(names, " or ")
	}
	return "For " + who + "."
}
