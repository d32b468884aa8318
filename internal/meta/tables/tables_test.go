package tables_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The compiler finds a byte that one switch has twice, but not a table that was left out of its switch.
func TestEveryTableIsInTheSwitchOfItsGroup(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "tables.go", nil, 0)
	require.NoError(t, err)
	var blocks, switches [][]string
	ast.Inspect(file, func(node ast.Node) bool {
		var names []string
		switch node := node.(type) {
		case *ast.GenDecl:
			for _, spec := range node.Specs {
				names = append(names, spec.(*ast.ValueSpec).Names[0].Name)
			}
			blocks = append(blocks, names)
		case *ast.CaseClause:
			for _, name := range node.List {
				names = append(names, name.(*ast.Ident).Name)
			}
			switches = append(switches, names)
		}
		return true
	})
	require.Len(t, switches, 3)
	require.Len(t, blocks, 1+len(switches))
	for i, listed := range switches {
		assert.ElementsMatch(t, append(blocks[1+i], blocks[0]...), listed)
	}
}

func TestNoPackageChoosesItsOwnTable(t *testing.T) {
	chosen := regexp.MustCompile(`(?m)^(?:const|\t) ?(?:table\w*|\w+Table|\w+Key)\b[\w, ]*= ['"]\w\w?['"]`)
	require.Regexp(t, chosen, "\tsomeTable = 'Z'")
	tree := os.DirFS("../../..")
	for _, top := range []string{"internal", "ilm"} {
		require.NoError(t, fs.WalkDir(tree, top, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			source, err := fs.ReadFile(tree, path)
			if strings.Contains(string(source), `"sgd/internal/meta`) {
				assert.Empty(t, chosen.FindString(string(source)), "%s: take the table from package tables", path)
			}
			return err
		}))
	}
}
