//go:build system

// Package system tests the built sgd with real S3 clients and loop devices. It needs root.
package system

import (
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/zeebo/xxh3"

	"sgd/internal/units"
	"sgd/test/harness"
)

// multipartSize is several parts for the AWS CLI (8 MiB each) and for s3cmd (15 MiB).
const multipartSize = 20*units.MiB + 1

func TestMain(m *testing.M) { harness.Main(m) }

// tree is a directory of files to send to a node.
type tree struct {
	dir    string
	hashes map[string]xxh3.Uint128
}

// newTree copies a part of Go's own source, and adds the file "big" of random bytes.
func newTree(t *testing.T, goPackage string, big units.Size) tree {
	t.Helper()
	dir := t.TempDir()
	goroot := strings.TrimSpace(harness.Find(t, "go").Run("env", "GOROOT"))
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(goroot, "src", goPackage))))
	file, err := os.Create(filepath.Join(dir, "big"))
	require.NoError(t, err)
	_, err = io.CopyN(file, rand.NewChaCha8([32]byte(harness.Random(32))), int64(big))
	require.NoError(t, err)
	require.NoError(t, file.Close())
	source := tree{dir, hashFiles(t, dir)}
	require.Greater(t, len(source.hashes), 5, "%s has too few files to test with", goPackage)
	return source
}

// fullTree is hundreds of real files and a gibibyte.
func fullTree(t *testing.T) tree { return newTree(t, "net", units.GiB) }

// smallTree still has objects of each placement, and a multipart one.
func smallTree(t *testing.T) tree { return newTree(t, "container", multipartSize) }

// requireCopy has fetch fill a new directory, and requires that to be identical to the tree.
func (source tree) requireCopy(t *testing.T, fetch func(dir string)) {
	t.Helper()
	dir := t.TempDir()
	fetch(dir)
	require.Equal(t, source.hashes, hashFiles(t, dir))
	require.NoError(t, os.RemoveAll(dir)) // A test makes several copies, and they may be large.
}

func hashFiles(t *testing.T, dir string) map[string]xxh3.Uint128 {
	t.Helper()
	files, hashes := os.DirFS(dir), map[string]xxh3.Uint128{}
	require.NoError(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := files.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		hash := xxh3.New()
		_, err = io.Copy(hash, file)
		hashes[name] = hash.Sum128()
		return err
	}))
	return hashes
}

// client is a program with the node's keys. Without keys, clients ask a cloud's metadata service for some.
func client(t *testing.T, name string, node *harness.Node) harness.Program {
	t.Helper()
	require.NotEmpty(t, node.AccessKey)
	require.NotEmpty(t, node.SecretKey)
	return harness.Find(t, name).WithEnv("AWS_ACCESS_KEY_ID="+node.AccessKey, "AWS_SECRET_ACCESS_KEY="+node.SecretKey,
		"AWS_DEFAULT_REGION="+harness.Region, "AWS_EC2_METADATA_DISABLED=true")
}

func writeFile(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}
