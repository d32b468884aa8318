package s3

import (
	"net/http"
	"sync/atomic"
	"testing"

	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform"
)

func TestSkippingCloudMirrorTakesARight(t *testing.T) {
	r := newRig(t)
	var skipped atomic.Bool
	r.handler.Objects.Watch(func(_ *meta.Txn, c *object.Change) { skipped.Store(c.Origin().Mirrored) })
	r.owner.do("PUT /bucket", "").ok()
	b, err := r.handler.Objects.Bucket("bucket")
	require.NoError(t, err)
	require.NoError(t, r.handler.Objects.Configure(t.Context(), b, func(s *object.Settings) error {
		s.Replication = &object.Replication{Rules: []object.ReplicationRule{{Enabled: true, Prefix: "mirrored/"}}}
		return nil
	}))
	const marked = platform.ReplicaHeader + ": true"
	skips := func(a answer) bool {
		a.ok()
		return skipped.Load()
	}

	mirror := r.newUser("mirror", statement("Allow", "PutObject BypassCloudMirror", "bucket/*"))
	require.True(t, skips(mirror.do("PUT /bucket/mirrored/key", "data", marked)))
	require.False(t, skips(mirror.do("PUT /bucket/mirrored/key", "data")))

	writer := r.newUser("writer", statement("Allow", "*Object Put* Delete*", "bucket/*"))
	writer.do("PUT /bucket/mirrored/key", "other", marked).denied()
	writer.do("PUT /bucket/mirrored/key?tagging", tagging("a", "b"), marked).denied()
	writer.do("DELETE /bucket/mirrored/key", "", marked).denied()
	require.False(t, skips(writer.do("PUT /bucket/elsewhere", "data", marked)))
	require.False(t, skips(writer.doDigested("POST /bucket?delete", deletion("mirrored/key"), marked)))

	// The root has the right, but whoever holds its URL or its form does not.
	require.False(t, skips(r.owner.post("/bucket", "data", "key", "mirrored/key", platform.ReplicaHeader, "true")))
	signed, err := sdk.NewPresignClient(r.owner.sdk()).
		PresignPutObject(t.Context(), &sdk.PutObjectInput{Bucket: new("bucket"), Key: new("mirrored/key")})
	require.NoError(t, err)
	req, err := http.NewRequestWithContext(t.Context(), put, signed.URL, http.NoBody)
	require.NoError(t, err)
	req.Header.Set(platform.ReplicaHeader, "true")
	r.anonymous.send(req).denied()
}
