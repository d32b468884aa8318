//go:build system

// Package platform mirrors a bucket between two sgd processes, and kills them.
package platform

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/internal/admin"
	"sgd/internal/platform/outbox"
	"sgd/test/harness"
)

const (
	changes, keys, writers = 10_000, 1500, 30
	bucket, urn            = "bucket", "urn:test:s3:::bucket"
)

func TestMain(m *testing.M) { harness.Main(m) }

// relay keeps one address for a node whose port changes, and hangs up while it has none.
type relay struct {
	url    string
	target atomic.Pointer[string]
}

func newRelay(t *testing.T) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	r := &relay{url: "http://" + listener.Addr().String()}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go r.pass(conn)
		}
	}()
	return r
}

func (r *relay) pass(conn net.Conn) {
	defer conn.Close()
	target := r.target.Load()
	if target == nil {
		return
	}
	if node, err := net.Dial("tcp", *target); err == nil {
		go func() {
			defer node.Close()
			_, _ = io.Copy(node, conn)
		}()
		_, _ = io.Copy(conn, node)
	}
}

func versionedDemo(t *testing.T) *harness.Node {
	node := harness.Demo(t, harness.UsualDrives)
	node.NewBucket(bucket)
	_, err := node.S3().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"},
	})
	require.NoError(t, err)
	return node
}

// change makes one random change to a key, and reports whether the key then has an object.
func change(ctx context.Context, client *s3.Client, key string, exists bool) (bool, error) {
	text, kind := fmt.Sprint(rand.Uint64()), rand.IntN(10)
	var err error
	switch {
	case !exists || kind < 5:
		_, err = client.PutObject(ctx, &s3.PutObjectInput{
			Bucket: new(bucket), Key: &key, Body: strings.NewReader(text), Metadata: map[string]string{"put": text},
		})
	case kind < 6:
		_, err = client.CopyObject(ctx, &s3.CopyObjectInput{
			Bucket: new(bucket), Key: &key, CopySource: new(bucket + "/" + key),
			MetadataDirective: types.MetadataDirectiveReplace, Metadata: map[string]string{"copy": text},
		})
	case kind < 8:
		_, err = client.PutObjectTagging(ctx, &s3.PutObjectTaggingInput{
			Bucket: new(bucket), Key: &key, Tagging: &types.Tagging{TagSet: []types.Tag{{Key: new("tag"), Value: &text}}},
		})
	default:
		_, err = client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: &key})
		return false, err
	}
	return true, err
}

// changeUntilKilled kills the node, with requests under way, once it has acknowledged a number of changes.
func changeUntilKilled(t *testing.T, node *harness.Node, count int64) (acknowledged int64) {
	var made atomic.Int64
	var killing atomic.Bool
	var group sync.WaitGroup
	client, enough := node.S3(), make(chan error, writers+1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for writer := range writers {
		group.Go(func() {
			exists := map[string]bool{}
			for {
				key := fmt.Sprintf("%d/%d", writer, rand.IntN(keys/writers))
				var err error
				if exists[key], err = change(ctx, client, key, exists[key]); err != nil {
					if !killing.Load() {
						enough <- err
					}
					return
				}
				if made.Add(1) == count {
					enough <- nil
				}
			}
		})
	}
	require.NoError(t, <-enough)
	killing.Store(true)
	node.Kill()
	group.Wait()
	return made.Load()
}

// contents is each key's history of ETags, newest first, and then all about its current object. A delivery may be
// repeated, so an ETag counts once in a row.
func contents(t *testing.T, node *harness.Node) map[string][]string {
	histories, client := map[string][]string{}, node.S3()
	var current []string
	pages := s3.NewListObjectVersionsPaginator(client, &s3.ListObjectVersionsInput{Bucket: new(bucket)})
	for pages.HasMorePages() {
		page, err := pages.NextPage(t.Context())
		require.NoError(t, err)
		for _, v := range page.Versions {
			if histories[*v.Key] = slices.Compact(append(histories[*v.Key], *v.ETag)); *v.IsLatest {
				current = append(current, *v.Key)
			}
		}
	}
	facts := make([]string, len(current))
	var readers errgroup.Group
	readers.SetLimit(8)
	for i, key := range current {
		readers.Go(func() error {
			object, err := client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
			if err != nil {
				return err
			}
			defer object.Body.Close()
			data, cut := io.ReadAll(object.Body)
			tags, err := client.GetObjectTagging(t.Context(), &s3.GetObjectTaggingInput{Bucket: new(bucket), Key: &key})
			if facts[i] = fmt.Sprint(string(data), object.Metadata); err == nil && len(tags.TagSet) > 0 {
				facts[i] += *tags.TagSet[0].Value
			}
			return errors.Join(cut, err)
		})
	}
	require.NoError(t, readers.Wait())
	for i, key := range current {
		histories[key] = append(histories[key], facts[i])
	}
	return histories
}

func TestTenThousandChangesArriveAfterAnOutageAndKills(t *testing.T) {
	source, destination, front := versionedDemo(t), versionedDemo(t), newRelay(t)
	front.target.Store(new(destination.Addresses.HTTP))
	secretFile := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(secretFile, []byte(destination.SecretKey+"\n"), 0o600))
	source.Sgd.Run("endpoint", "create", "--tenant", "demo", "--urn", urn, "--url", front.url,
		"--access-key", destination.AccessKey, "--secret-key-file", secretFile)
	source.Sgd.Run("endpoint", "test", "--tenant", "demo", urn)
	_, err := source.S3().PutBucketReplication(t.Context(), &s3.PutBucketReplicationInput{
		Bucket: new(bucket), ReplicationConfiguration: &types.ReplicationConfiguration{
			Role:  new("ignored"),
			Rules: []types.ReplicationRule{{Status: "Enabled", Destination: &types.Destination{Bucket: new(urn)}}},
		},
	})
	require.NoError(t, err)
	backlog := func() *outbox.Backlog {
		listed := source.Sgd.Run("endpoint", "list", "--tenant", "demo", "--json")
		return harness.Decode[[]admin.PlatformEndpoint](t, listed)[0].Backlog
	}

	front.target.Store(nil)
	destination.Kill()
	var acknowledged int64
	for range 2 {
		acknowledged += changeUntilKilled(t, source, changes/2)
		source.Start()
	}
	harness.Await(t, "a failure to show", func() bool { return backlog().Failing > 0 })
	waiting := backlog().Waiting
	require.GreaterOrEqual(t, waiting, acknowledged)
	source.Sgd.Exits(1, "endpoint", "test", "--tenant", "demo", urn)

	destination.Start()
	front.target.Store(new(destination.Addresses.HTTP))
	harness.Await(t, "the first deliveries", func() bool { return backlog().Delivered > changes/10 })
	source.Kill()
	source.Start()
	harness.Await(t, "the backlog to drain", func() bool { return backlog().Waiting == 0 })
	require.Equal(t, waiting, backlog().Delivered)

	want := contents(t, source)
	require.Greater(t, len(want), keys*9/10)
	require.Equal(t, want, contents(t, destination))
}
