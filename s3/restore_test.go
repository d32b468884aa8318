package s3

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/object"
	"sgd/internal/tenant"
)

// cloudRig has a bucket whose objects the test moves to a pool.
type cloudRig struct {
	*rig
	caller
	objects *object.Store
	vault   *cloudtest.Server
	pool    cloud.Pool
	// days have passed in the pool since 4 March 2030.
	days atomic.Int64
}

func newCloudRig(t *testing.T) *cloudRig {
	r := &cloudRig{rig: newRig(t)}
	now := func() time.Time { return time.Date(2030, time.March, 4+int(r.days.Load()), 5, 0, 0, 0, time.UTC) }
	config := cloudtest.Config(r.stack.Meta.Grid(), now)
	pools := cloud.New(config)
	r.vault = cloudtest.New(t, now)
	var err error
	r.pool, err = pools.Create(t.Context(), r.vault.Settings("vault"))
	require.NoError(t, err)
	r.objects = object.New(object.Config{
		Meta: r.stack.Meta, Blobs: r.stack.Blobs, Cloud: pools, Planner: r.stack.Planner, Keyring: config.Keyring,
		Options: r.settings.Options, Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now: time.Now, LockClock: time.Now, Random: rand.Reader, Logger: config.Log,
	})
	r.caller = r.owner.via(r.serve(func(c *Config) { c.Objects = r.objects }))
	r.do("PUT /bucket", "").ok()
	return r
}

// putInCloud stores "content", and returns the key in the pool.
func (r *cloudRig) putInCloud(key string, only bool) string {
	t := r.rig.t
	r.do("PUT /bucket/"+key, "content").ok()
	b, err := r.objects.Bucket("bucket")
	require.NoError(t, err)
	scan := func() *object.Scanned {
		versions, _, err := r.objects.WalkKey(t.Context(), b, key, object.Cursor{}, 1)
		require.NoError(t, err)
		return &versions[0]
	}
	proof, err := r.objects.CopyToCloud(t.Context(), b, scan(), r.pool.ID, func(context.Context, int) error { return nil })
	require.NoError(t, err)
	if only {
		require.NoError(t, r.objects.LeaveGrid(t.Context(), b, scan(), proof))
	}
	return scan().Cloud.Name()
}

func (r *cloudRig) restore(key string, days int, tier string) answer {
	if tier != "" {
		tier = "<GlacierJobParameters><Tier>" + tier + "</Tier></GlacierJobParameters>"
	}
	body := fmt.Sprintf("<RestoreRequest><Days>%d</Days>%s</RestoreRequest>", days, tier)
	return r.do("POST /bucket/"+key+"?restore", body)
}

func (r *cloudRig) requireState(key, class, restore string, readable bool) {
	t := r.rig.t
	t.Helper()
	answers := []answer{r.do("HEAD /bucket/"+key, "").ok()}
	if got := r.do("GET /bucket/"+key, ""); readable {
		answers = append(answers, got.ok().holds("content"))
	} else {
		got.fails(403, "InvalidObjectState")
		r.do("PUT /bucket/copy", "", "X-Amz-Copy-Source: bucket/"+key).fails(403, "InvalidObjectState")
	}
	for _, a := range answers {
		a.has("X-Amz-Storage-Class: "+class, "X-Amz-Restore: "+restore)
	}
}

func until(date string) string { return `ongoing-request="false", expiry-date="` + date + `"` }

func TestTheStatesOfACloudCopy(t *testing.T) {
	r := newCloudRig(t)
	r.do("PUT /bucket/local", "content").ok()
	r.requireState("local", "", "", true)
	r.restore("local", 1, "").fails(403, "InvalidObjectState")

	r.putInCloud("both", false)
	r.putInCloud("only", true)
	r.requireState("only", cloudClass, until(farExpiry), true)
	r.restore("only", 1, "").is(200)
	require.Zero(t, r.vault.Count(cloudtest.Restore))
	for _, query := range []string{"", "?list-type=2", "?versions"} {
		require.Equal(t, []string{cloudClass, standardClass, cloudClass}, r.do("GET /bucket"+query, "").texts("StorageClass"))
	}
	require.Equal(t, cloudClass,
		r.do("GET /bucket/only?attributes", "", "X-Amz-Object-Attributes: StorageClass").text("StorageClass"))

	r.vault.Transition("", cloudtest.Glacier)
	r.requireState("both", cloudClass, until(farExpiry), true)
	r.requireState("only", cloudClass, "", false)
	r.restore("only", 2, "Expedited").is(202)
	r.requireState("only", cloudClass, `ongoing-request="true"`, false)
	r.restore("only", 2, "").fails(409, "RestoreAlreadyInProgress")
	r.vault.FinishRestores()
	r.requireState("only", cloudClass, until("Thu, 07 Mar 2030 00:00:00 GMT"), true)
	r.restore("only", 5, "").is(200)
	r.requireState("only", cloudClass, until("Sun, 10 Mar 2030 00:00:00 GMT"), true)
	r.do("GET /bucket/only", "", "Range: bytes=3-5").is(206).holds("ten")

	r.days.Store(6)
	r.requireState("only", cloudClass, "", false)
	r.vault.Transition("", cloudtest.DeepArchive)
	r.restore("only", 1, "Expedited").fails(403, "InvalidTier")
	r.restore("only", 1, "Bulk").is(202)
}

func TestRestoreRequests(t *testing.T) {
	r := newCloudRig(t)
	r.do("PUT /bucket?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>").ok()
	r.putInCloud("key", true)
	version := r.do("HEAD /bucket/key", "").version()
	r.vault.Transition("", cloudtest.Glacier)
	const path, oneDay = "POST /bucket/key?restore", "<RestoreRequest><Days>1</Days></RestoreRequest>"
	r.restore("key", 0, "").fails(400, "InvalidArgument")
	r.restore("key", cloud.MaxRestoreDays+1, "").fails(400, "InvalidArgument")
	r.restore("key", 1, "Fast").fails(400, "MalformedXML")
	r.restore("missing", 1, "").fails(404, "NoSuchKey")
	r.do(path, "").fails(400, "MalformedXML")
	r.do(path, "<RestoreRequest/>").fails(400, "MalformedXML")
	r.do(path, "<RestoreRequest><Type>SELECT</Type><Tier>Bulk</Tier></RestoreRequest>").fails(501, "XNotImplemented")
	r.other.via(r.server).do(path, oneDay).denied()
	require.Zero(t, r.vault.Count(cloudtest.Restore))

	r.do("DELETE /bucket/key", "").is(204)
	r.do(path, oneDay).fails(404, "NoSuchKey")
	require.Equal(t, version, r.do(path+"&versionId="+version, oneDay).is(202).header.Get(headerVersionID))
}

func TestAPoolsTroubleIsAnError(t *testing.T) {
	r := newCloudRig(t)
	name := r.putInCloud("key", true)
	r.vault.FailAll(cloudtest.Throttle)
	r.do("HEAD /bucket/key", "").ok().has("X-Amz-Storage-Class: GLACIER", "X-Amz-Restore:")
	refused := r.do("GET /bucket/key", "").fails(503, "ServiceUnavailable")
	require.NotContains(t, refused.text("Message"), "vault", "a tenant is told about the grid's pools")
	r.restore("key", 1, "").fails(503, "ServiceUnavailable")

	r.vault.SetFault(nil)
	for _, changed := range [][]byte{make([]byte, len(r.vault.Data(name))), {1}, nil} {
		r.vault.Replace(name, changed)
		r.do("GET /bucket/key", "").fails(500, "InternalError")
	}
}
