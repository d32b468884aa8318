package admin

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/require"
)

const openAPIFile = "../../docs/openapi.json"

var update = flag.Bool("update", false, "write "+openAPIFile+" anew")

func TestOpenAPIFile(t *testing.T) {
	var services Services
	want, err := services.openAPI()
	require.NoError(t, err)
	if *update {
		require.NoError(t, os.WriteFile(openAPIFile, want, 0o644))
	}
	text, err := os.ReadFile(openAPIFile)
	require.NoError(t, err)
	require.True(t, string(text) == string(want),
		"the file is out of date: run go test ./internal/admin -run TestOpenAPIFile -update")

	document, err := openapi3.NewLoader().LoadFromData(text)
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))
	var described []string
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			require.NotEmpty(t, operation.Summary, "%s %s needs about()", method, path)
			described = append(described, method+" "+path)
		}
	}
	var served []string
	for _, rt := range services.routes() {
		require.Regexp(t, `^[A-Z]+ (/api/v1/|/metrics$)`, rt.pattern)
		require.True(t, rt.response != nil || rt.responseMedia != "", "%s needs returns()", rt.pattern)
		served = append(served, strings.ReplaceAll(rt.pattern, "...}", "}"))
	}
	require.ElementsMatch(t, served, described)
}
