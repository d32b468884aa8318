//go:build system

package grid

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/internal/units"
	"sgd/test/harness"
)

func TestRollingRestartsFailNoRequest(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	s := newStock(t, g.Nodes[0])
	for _, n := range g.Nodes {
		s.underLoad(g.Except(n), func() {
			n.Stop()
			n.Start()
			g.AwaitHealth()
		})
	}
	for _, n := range g.Nodes {
		s.underLoad(g.Except(n), func() {
			n.Sgd.Run("maintenance", "on")
			require.Equal(t, unavailable, harness.Refusal(s.get(n, s.items()[0])))
			n.Stop()
			n.Start()
			n.Sgd.Run("maintenance", "off")
			g.AwaitHealth()
		})
	}
	s.verify(g.Nodes[0])
}

func TestAMemberCatchesUpBySnapshotAndIsRecoveredFromItsDrives(t *testing.T) {
	t.Parallel()
	east := harness.NodeSpec{Site: "east"}
	g := harness.NewGrid(t, east, east, east)
	first, member := g.Nodes[0], g.Nodes[2]
	s := newStock(t, first)
	member.Stop()
	// Some 24 MiB of metadata is several times what the journal holds before it is compacted.
	var writers errgroup.Group
	writers.SetLimit(8)
	for i := range 1200 {
		writers.Go(func() error {
			_, err := first.S3().PutObject(t.Context(), &s3.PutObjectInput{
				Bucket: &s.buckets[i%bucketCount], Key: new(fmt.Sprint("churn", i%64)), Body: strings.NewReader(""),
				Metadata: map[string]string{"padding": fmt.Sprintf("%x", harness.Random(10*units.KiB))},
			}, harness.Patiently)
			return err
		})
	}
	require.NoError(t, writers.Wait())
	s.fill(first)
	member.Start()
	g.AwaitHealth()
	require.Contains(t, member.Log(), "gets its leader's snapshot")

	member.Stop()
	require.Contains(t, member.Sgd.Run("check"), "Everything can be read.")
	before := statusOf(t, first.Overview(), member)
	require.NoError(t, os.RemoveAll(string(member.State())))
	require.NoError(t, os.Remove(member.Path("sgd.yaml")))
	member.Sgd.Run("recover", "--recovery-file", first.RecoveryFile(), "--state-dir", string(member.State()),
		"--http", member.Addresses.HTTP, member.Path("drives", "*"))
	member.LaunchCommand(member.Sgd.WithArgs("serve"))
	member.AwaitServing()
	g.AwaitHealth()
	after := statusOf(t, first.Overview(), member)
	require.Equal(t, []string{before.ID.String(), "east", before.Address},
		[]string{after.ID.String(), after.Site, after.Address})
	survive(t, g, s, killed, g.Nodes[1])
}

func TestASlowMemberIsReadAround(t *testing.T) {
	t.Parallel()
	const size, rate = 24 * units.MiB, 1_000_000 / 8
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	s := &stock{t: t, buckets: makeBuckets(g.Nodes[0]), digests: map[item]string{}}
	it, err := s.put(g.Nodes[0], s.buckets[0], size, harness.Patiently)
	require.NoError(t, err)
	// One of the two has at least two of the four data shards, or both have one.
	for _, slow := range g.Nodes[1:] {
		lift := slow.Throttle(fmt.Sprint(rate, "bps"))
		began := time.Now()
		require.NoError(t, s.get(g.Nodes[0], it, harness.Patiently))
		took, oneShard := time.Since(began), time.Duration(size/4/rate)*time.Second
		t.Logf("With %s slow, %v took %v; one shard from it takes %v", slow, size, took.Round(time.Millisecond), oneShard)
		require.Less(t, took, oneShard/3)
		lift()
		g.AwaitHealth()
		// The second round must not be served from the cache.
		it, err = s.put(g.Nodes[0], s.buckets[0], size, harness.Patiently)
		require.NoError(t, err)
	}
}

func TestADownloadOutlastsTheDeletionOfItsObject(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	writer, reader, deleter := g.Nodes[0], g.Nodes[1], g.Nodes[2]
	empty, bucket, body := usedOnSpinningDrives(g), writer.NewBucket("films"), harness.Random(96*units.MiB)
	_, err := writer.S3().PutObject(t.Context(),
		&s3.PutObjectInput{Bucket: &bucket.Name, Key: new("long"), Body: bytes.NewReader(body)}, harness.Patiently)
	require.NoError(t, err)
	download, err := reader.S3().GetObject(t.Context(),
		&s3.GetObjectInput{Bucket: &bucket.Name, Key: new("long")}, harness.Patiently)
	require.NoError(t, err)
	defer download.Body.Close()
	var got bytes.Buffer
	sip := func() {
		_, err := io.CopyN(&got, download.Body, int64(64*units.KiB))
		require.NoError(t, err)
	}
	sip()
	bucket.Via(deleter).Delete("long")
	harness.Await(t, "the object's segments to be reclaimed", func() bool {
		sip()
		time.Sleep(time.Second / 4)
		return held(g) == 0
	})
	// New data would land in the extents, if they had been freed.
	for _, n := range g.Nodes {
		bucket.Via(n).Put(n.Name, 32*units.MiB)
		sip()
	}
	_, err = got.ReadFrom(download.Body)
	require.NoError(t, err)
	require.Equal(t, digest(body), digest(got.Bytes()))
	deleteBucket(t, deleter, bucket.Name)
	harness.Await(t, "the space to return", func() bool {
		time.Sleep(time.Second / 2)
		return usedOnSpinningDrives(g) <= empty
	})
}
