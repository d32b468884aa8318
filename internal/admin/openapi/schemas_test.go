package openapi

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type colour string

type inner struct {
	Name  int `json:"name"`
	Depth int `json:"depth"`
}

type tree struct {
	inner
	Name     string            `json:"name"`
	Colour   colour            `json:"colour,omitempty"`
	Planted  time.Time         `json:"planted,omitzero"`
	Address  netip.Addr        `json:"address,omitzero"`
	Parent   *tree             `json:"parent"`
	Rings    map[string][]byte `json:"rings,omitempty"`
	Internal string            `json:"-"`
}

func TestSchemasFollowEncodingJSON(t *testing.T) {
	s := NewSchemas(reflect.TypeFor[tree]().PkgPath())
	Enumerate[colour](s, "red", "green")
	require.Equal(t, "#/components/schemas/Tree", s.Of(reflect.TypeFor[*tree](), Response).Ref)
	text, err := json.Marshal(s.Named["Tree"])
	require.NoError(t, err)
	require.JSONEq(t, `{"type": "object", "required": ["name", "parent", "depth"], "properties": {
		"name": {"type": "string"},
		"depth": {"type": "integer", "format": "int64"},
		"colour": {"type": "string", "enum": ["red", "green"]},
		"planted": {"type": "string", "format": "date-time"},
		"address": {"type": "string"},
		"parent": {"nullable": true, "allOf": [{"$ref": "#/components/schemas/Tree"}]},
		"rings": {"type": "object", "additionalProperties": {"type": "string", "format": "byte", "nullable": true}}
	}}`, string(text))

	s.Of(reflect.TypeFor[tree](), Request)
	require.Empty(t, s.Named["TreeInput"].Required)
	require.NoError(t, s.Err())

	type tree struct{ Other bool }
	s.Of(reflect.TypeFor[tree](), Response)
	require.ErrorContains(t, s.Err(), "would both be the schema Tree")
}
