//go:build system

package grid

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const (
	vaultBucket, vaultKey = "vault", "record"
	retention             = 24 * time.Hour
	daysAhead             = 3 * retention
	lockedSize            = 1000
)

// vault is versions in COMPLIANCE mode, which clients keep trying to delete.
type vault struct {
	t *testing.T

	mu       sync.Mutex
	versions []lockedVersion
}

type lockedVersion struct {
	id   *string
	body []byte
}

func newVault(t *testing.T, node *harness.GridNode) *vault {
	t.Helper()
	_, err := node.S3().CreateBucket(t.Context(),
		&s3.CreateBucketInput{Bucket: new(vaultBucket), ObjectLockEnabledForBucket: new(true)}, harness.Patiently)
	require.NoError(t, err)
	v := &vault{t: t}
	require.NoError(t, v.add(t.Context(), node, harness.Patiently))
	return v
}

func (v *vault) add(ctx context.Context, node *harness.GridNode, options ...func(*s3.Options)) error {
	body := harness.Random(lockedSize)
	stored, err := node.S3().PutObject(ctx, &s3.PutObjectInput{
		Bucket: new(vaultBucket), Key: new(vaultKey), Body: bytes.NewReader(body),
		ChecksumAlgorithm: types.ChecksumAlgorithmCrc32,
		ObjectLockMode:    types.ObjectLockModeCompliance, ObjectLockRetainUntilDate: new(time.Now().Add(retention)),
	}, options...)
	if err == nil {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.versions = append(v.versions, lockedVersion{stored.VersionId, body})
	}
	return err
}

// tryToDelete reports whether it was refused, and not just left without an answer.
func (v *vault) tryToDelete(ctx context.Context, node *harness.GridNode, random *rand.Rand) bool {
	v.mu.Lock()
	version := pick(random, v.versions)
	v.mu.Unlock()
	_, err := node.S3().DeleteObject(ctx, &s3.DeleteObjectInput{
		Bucket: new(vaultBucket), Key: new(vaultKey), VersionId: version.id, BypassGovernanceRetention: new(true),
	})
	if harness.Refusal(err) == "403 AccessDenied" {
		return true
	}
	if o := judge(v.t, node, err); o != unknown && o != untouched {
		v.t.Errorf("%s, %v ahead, did not refuse to delete the locked version %s: %v", node, node.Skew(), *version.id, err)
	}
	return false
}

func (v *vault) awaitRefusal(node *harness.GridNode) {
	random := rand.New(rand.NewPCG(0, 0))
	harness.Await(v.t, node.Name+" to refuse a delete", func() bool {
		return v.tryToDelete(v.t.Context(), node, random) || v.t.Failed()
	})
}

func (v *vault) run(stop context.Context, node *harness.GridNode, random *rand.Rand) {
	for ; stop.Err() == nil; time.Sleep(200 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
		if !node.Skewable && random.IntN(4) == 0 {
			judge(v.t, node, v.add(ctx, node))
		} else {
			v.tryToDelete(ctx, node, random)
		}
		cancel()
	}
}

// verify returns how many versions there are, with those whose upload got no answer.
func (v *vault) verify(node *harness.GridNode) int {
	t := v.t
	t.Helper()
	for _, version := range v.versions {
		object, err := node.S3().GetObject(t.Context(),
			&s3.GetObjectInput{Bucket: new(vaultBucket), Key: new(vaultKey), VersionId: version.id}, harness.Patiently)
		require.NoError(t, err, "the locked version %s", *version.id)
		body, err := io.ReadAll(object.Body)
		require.NoError(t, err)
		require.NoError(t, object.Body.Close())
		require.Equal(t, version.body, body)
	}
	listed, err := node.S3().ListObjectVersions(t.Context(),
		&s3.ListObjectVersionsInput{Bucket: new(vaultBucket)}, harness.Patiently)
	require.NoError(t, err)
	return len(listed.Versions)
}
