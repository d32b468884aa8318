package e2e

import (
	"bytes"
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/internal/admin"
	"sgd/internal/units"
	"sgd/test/harness"
)

// needles are byte strings to search for, by what they stand for.
type needles map[string][]byte

// addSecret adds both halves of a secret: a block's boundary may cut one of them, but not both.
func (n needles) addSecret(name string, secret []byte) {
	n[name+", first half"], n[name+", second half"] = secret[:len(secret)/2], secret[len(secret)/2:]
}

func TestSecretsAreNeverStoredInTheClear(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.SmallDrives)
	bucket, client := node.NewBucket("secrets").Name, node.NewClient(node.HTTPS(), node.SecretKey)
	hidden, plain := needles{}, needles{}
	// The controls show that the search finds what is there, in each place.
	objectKey := rand.Text()
	store := func(into needles, name string, put s3.PutObjectInput) {
		for _, size := range []units.Size{small, large} {
			key, marker := objectKey+name+size.String(), harness.Random(16)
			content := bytes.Repeat(marker, int(size)/len(marker))
			into[name+" plaintext of "+size.Rounded()] = marker
			put.Bucket, put.Key, put.Body = &bucket, &key, bytes.NewReader(content)
			_, err := client.PutObject(t.Context(), &put)
			require.NoError(t, err)
			requireContent(t, client, put, content)
		}
	}

	store(plain, "unencrypted", s3.PutObjectInput{})
	store(hidden, "SSE", s3.PutObjectInput{ServerSideEncryption: types.ServerSideEncryptionAes256})
	customerKey := harness.Random(32)
	encodedKey, keyMD5 := base64.StdEncoding.EncodeToString(customerKey), md5.Sum(customerKey)
	store(hidden, "SSE-C", s3.PutObjectInput{
		SSECustomerAlgorithm: new("AES256"), SSECustomerKey: &encodedKey,
		SSECustomerKeyMD5: new(base64.StdEncoding.EncodeToString(keyMD5[:])),
	})
	node.Sgd.Run("grid", "options", "set", "--encrypt")
	store(hidden, "grid-wide encryption", s3.PutObjectInput{})

	hidden.addSecret("the SSE-C key", customerKey)
	hidden.addSecret("the SSE-C key in base64", []byte(encodedKey))
	hidden.addSecret("the SSE-C key in hex", []byte(hex.EncodeToString(customerKey)))
	hidden.addSecret("the demo's secret key", []byte(node.SecretKey))
	created := harness.Decode[admin.NewTenant](t, node.Sgd.Run("tenant", "create", "other", "--json"))
	hidden.addSecret("a new tenant's secret key", []byte(created.SecretKey))

	// A kill leaves the index's write-ahead log, and an orderly stop its tables.
	node.Kill()
	requireHidden(t, node, hidden, plain, objectKey)
	node.Start()
	node.Stop()
	requireHidden(t, node, hidden, plain, objectKey)
}

func requireContent(t *testing.T, client *s3.Client, put s3.PutObjectInput, want []byte) {
	object, err := client.GetObject(t.Context(), &s3.GetObjectInput{
		Bucket: put.Bucket, Key: put.Key, SSECustomerAlgorithm: put.SSECustomerAlgorithm,
		SSECustomerKey: put.SSECustomerKey, SSECustomerKeyMD5: put.SSECustomerKeyMD5,
	})
	require.NoError(t, err)
	defer object.Body.Close()
	got, err := io.ReadAll(object.Body)
	require.NoError(t, err)
	require.True(t, bytes.Equal(want, got), "%s has wrong bytes", *put.Key)
}

func requireHidden(t *testing.T, node *harness.Node, hidden, plain needles, objectKey string) {
	t.Helper()
	drives, state := readAll(t, node.Path("drives")), readAll(t, string(node.State()))
	for name, needle := range plain {
		require.True(t, bytes.Contains(drives, needle), "control: %s is not on the drives", name)
	}
	require.True(t, bytes.Contains(drives, []byte(objectKey)), "control: object keys are not in the journal")
	require.True(t, bytes.Contains(state, []byte(objectKey)), "control: object keys are not in the index")
	for place, content := range map[string][]byte{"drives": drives, "state directory": state, "log": []byte(node.Log())} {
		for name, needle := range hidden {
			require.False(t, bytes.Contains(content, needle), "%s is in the %s", name, place)
		}
	}
}

// readAll joins all files under dir, less their holes.
func readAll(t *testing.T, dir string) []byte {
	var all bytes.Buffer
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return copyData(&all, path)
	}))
	return all.Bytes()
}

func copyData(to io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	for end := int64(0); ; {
		start, err := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return nil
		}
		if err == nil {
			end, err = file.Seek(start, unix.SEEK_HOLE)
		}
		if err == nil {
			_, err = io.Copy(to, io.NewSectionReader(file, start, end-start))
		}
		if err != nil {
			return err
		}
	}
}
