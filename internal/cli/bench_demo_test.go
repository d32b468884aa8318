package cli

import (
	"encoding/json"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"

	"sgd/internal/bench"
)

func TestANodeAcceptsEachFormOfTheBenchsUploads(t *testing.T) {
	d := newDemo(t).start()
	for flags, header := range map[string]string{
		"--size 600KiB --sign-payload":      "Etag",
		"--size 0 --trailer":                "X-Amz-Checksum-Crc32",
		"--size 512KiB --trailer":           "X-Amz-Checksum-Crc32",
		"--size 600KiB --trailer --encrypt": "X-Amz-Server-Side-Encryption",
	} {
		stdout, err := runBench(t, d.env(), "--count 1 --keep --json "+flags)
		require.NoError(t, err, flags)
		var report bench.Report
		require.NoError(t, json.Unmarshal([]byte(stdout), &report))
		body, _, headers, err := minio.Core{Client: d.s3()}.GetObject(t.Context(), report.Bucket, report.Prefix+"000000000",
			minio.GetObjectOptions{Checksum: true})
		require.NoError(t, err, flags)
		require.NoError(t, body.Close())
		require.NotEmpty(t, headers.Get(header), flags)
	}
}
