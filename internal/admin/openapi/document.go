// Package openapi writes the part of OpenAPI 3.0 that the admin API needs, with schemas made from Go types.
//
// A schema describes a type as encoding/json writes it. A type that cannot be described is an error, never a guess.
package openapi

// Version is that of the specification.
const Version = "3.0.3"

// Document describes an API.
type Document struct {
	OpenAPI string `json:"openapi"`
	Info    Info   `json:"info"`
	// Paths has the operations by path, and then by lower-case method.
	Paths      map[string]map[string]Operation `json:"paths"`
	Components Components                      `json:"components"`
}

// Info names the API.
type Info struct {
	Title       string `json:"title"`
	Description string `json:"description"`
	Version     string `json:"version"`
}

// Components are what operations refer to.
type Components struct {
	Schemas         map[string]*Schema        `json:"schemas"`
	Responses       map[string]Body           `json:"responses"`
	SecuritySchemes map[string]SecurityScheme `json:"securitySchemes"`
}

// SecurityScheme is one way to say who is calling.
type SecurityScheme struct {
	Type        string `json:"type"`
	Scheme      string `json:"scheme,omitempty"`
	In          string `json:"in,omitempty"`
	Name        string `json:"name,omitempty"`
	Description string `json:"description"`
}

// Requirement has, as its keys, the security schemes that a request must all use.
type Requirement map[string][]string

// Require returns the requirement of these schemes.
func Require(schemes ...string) Requirement {
	all := Requirement{}
	for _, scheme := range schemes {
		all[scheme] = []string{}
	}
	return all
}

// Operation is one method on one path.
type Operation struct {
	ID          string          `json:"operationId"`
	Summary     string          `json:"summary"`
	Description string          `json:"description"`
	Tags        []string        `json:"tags"`
	Security    []Requirement   `json:"security"` // any one of them
	Parameters  []Parameter     `json:"parameters,omitempty"`
	RequestBody *Body           `json:"requestBody,omitempty"`
	Responses   map[string]Body `json:"responses"`
}

// Parameter is a part of the path, or of the query.
type Parameter struct {
	Name        string  `json:"name"`
	In          string  `json:"in"`
	Description string  `json:"description,omitempty"`
	Required    bool    `json:"required,omitempty"`
	Schema      *Schema `json:"schema"`
}

// Body is a request's body, a response, or a reference to a response.
type Body struct {
	Ref         string             `json:"$ref,omitempty"`
	Description string             `json:"description,omitempty"`
	Content     map[string]Content `json:"content,omitempty"`
}

// Content is a body of one media type.
type Content struct {
	Schema *Schema `json:"schema"`
}

// Schema is the shape of a value. The zero value allows any.
type Schema struct {
	Ref        string             `json:"$ref,omitempty"`
	Type       string             `json:"type,omitempty"`
	Format     string             `json:"format,omitempty"`
	Nullable   bool               `json:"nullable,omitempty"`
	Enum       []string           `json:"enum,omitempty"`
	AllOf      []*Schema          `json:"allOf,omitempty"`
	Items      *Schema            `json:"items,omitempty"`
	Properties map[string]*Schema `json:"properties,omitempty"`
	Required   []string           `json:"required,omitempty"`
	// Values is the shape of a map's values.
	Values *Schema `json:"additionalProperties,omitempty"`
}
