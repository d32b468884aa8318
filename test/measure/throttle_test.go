//go:build system

package measure

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	spinningIOPS, unthrottled = 150, 0
	throttleRounds            = 4
	phaseLength               = 4 * time.Second
	coldObjects               = 40_000
	smallObject               = 4 * units.KiB
)

// The bucket "cold" is on the spinning drives, so HEAD and LIST would go there if they read any data.
const coldPolicy = `rules:
  - name: cold
    match: {buckets: [cold]}
    periods:
      - {fromDay: 0, toDay: forever, placements: [{erasureCoding: 4+2, pool: hdd}]}
  - name: like the default
    periods:
      - fromDay: 0
        toDay: forever
        placements: [{copies: 3, pool: flash, drainTo: {erasureCoding: 4+2, pool: hdd}}]
`

// BenchmarkSlowSpinningDrives compares small requests with the spinning drives held to 150 IOPS and without. The goal
// is a ratio of 0.8 or more for PUT, HEAD and LIST. GET of cold objects is the control: the throttle must show there.
func BenchmarkSlowSpinningDrives(b *testing.B) {
	limit := newThrottle(b)
	var drives []string
	for range 3 {
		drives = append(drives, harness.NewLoop(b, harness.UsualDrives, 4096, disk.Flash).Path)
	}
	for range 6 {
		loop := harness.NewLoop(b, harness.UsualDrives, 4096, disk.HDD)
		drives, limit.devices = append(drives, loop.Path), append(limit.devices, loop.Attribute("dev"))
	}
	n := harness.Init(b, drives...)
	limit.write("cgroup.procs", strconv.Itoa(n.PID()))
	hot, cold := n.NewBucket("hot"), n.NewBucket("cold")
	putObjects(b, n, cold.Name, smallObject, "--count", strconv.Itoa(scaled(b, coldObjects)))
	n.ApplyPolicy(coldPolicy)

	length := scaled(b, phaseLength)
	var objects, pages []string
	for _, key := range cold.List(1000) {
		objects, pages = append(objects, "/cold/"+key), append(pages, "/cold?list-type=2&max-keys=100&start-after="+key)
	}
	for _, phase := range []struct {
		name string
		rate func() float64
	}{
		{"HEAD", newRequests(b, n, http.MethodHead, objects, length).rate},
		{"LIST", newRequests(b, n, http.MethodGet, pages, length).rate},
		{"cold-GET", newRequests(b, n, http.MethodGet, objects, length).rate},
		{"PUT", func() float64 { return putObjects(b, n, hot.Name, smallObject, "--duration", length.String()) }},
	} {
		rates, order := map[int][]float64{}, []int{spinningIOPS, unthrottled}
		for range b.N * throttleRounds {
			for _, iops := range order {
				limit.set(iops)
				rates[iops] = append(rates[iops], phase.rate())
			}
			order[0], order[1] = order[1], order[0] // Neither always has the fuller node.
		}
		b.Logf("%s/s by round: throttled %.0f, unthrottled %.0f", phase.name, rates[spinningIOPS], rates[unthrottled])
		slow, fast := median(rates[spinningIOPS]), median(rates[unthrottled])
		b.ReportMetric(slow, phase.name+"/s-throttled")
		b.ReportMetric(fast, phase.name+"/s-unthrottled")
		b.ReportMetric(slow/fast, phase.name+"-ratio")
	}
	hideTime(b)
}

// throttle is a cgroup that limits its processes' IO on some devices.
type throttle struct {
	b       *testing.B
	dir     string
	devices []string
}

// newThrottle is called before the daemon starts, so that the cgroup is empty by the time that it is removed.
func newThrottle(b *testing.B) *throttle {
	memberships, err := os.ReadFile("/proc/self/cgroup")
	require.NoError(b, err)
	own := regexp.MustCompile(`(?m)^\d+:blkio:(.*)$`).FindSubmatch(memberships)
	require.NotNil(b, own, "this benchmark needs the blkio controller of cgroup v1")
	dir, err := os.MkdirTemp(filepath.Join("/sys/fs/cgroup/blkio", string(own[1])), "sgd-measure-")
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, os.Remove(dir)) })
	return &throttle{b: b, dir: dir}
}

func (t *throttle) write(name, text string) {
	require.NoError(t.b, os.WriteFile(filepath.Join(t.dir, name), []byte(text), 0))
}

func (t *throttle) set(iops int) {
	for _, device := range t.devices {
		t.write("blkio.throttle.read_iops_device", fmt.Sprint(device, " ", iops))
		t.write("blkio.throttle.write_iops_device", fmt.Sprint(device, " ", iops))
	}
}

// requests are signed beforehand, so that the client takes little of the processor and hides no difference.
type requests struct {
	b      *testing.B
	client *http.Client
	signed []*http.Request
	length time.Duration
	sent   atomic.Int64
}

func newRequests(b *testing.B, n *harness.Node, method string, targets []string, length time.Duration) *requests {
	const unsigned = "UNSIGNED-PAYLOAD"
	r := &requests{b: b, length: length, client: &http.Client{
		Transport: &http.Transport{MaxIdleConnsPerHost: connections}, Timeout: harness.Patience,
	}}
	b.Cleanup(r.client.CloseIdleConnections)
	signer, keys := v4.NewSigner(), aws.Credentials{AccessKeyID: n.AccessKey, SecretAccessKey: n.SecretKey}
	for _, target := range targets {
		request, err := http.NewRequestWithContext(b.Context(), method, n.HTTP()+target, nil)
		require.NoError(b, err)
		request.Header.Set("X-Amz-Content-Sha256", unsigned)
		require.NoError(b, signer.SignHTTP(b.Context(), keys, request, unsigned, "s3", harness.Region, time.Now()))
		r.signed = append(r.signed, request)
	}
	return r
}

// rate goes on through the requests from where the last call stopped, and returns how many were answered a second.
func (r *requests) rate() float64 {
	var clients errgroup.Group
	began, before := time.Now(), r.sent.Load()
	for range connections {
		clients.Go(func() (err error) {
			for err == nil && time.Since(began) < r.length {
				err = r.send(r.signed[r.sent.Add(1)%int64(len(r.signed))])
			}
			return err
		})
	}
	require.NoError(r.b, clients.Wait())
	return float64(r.sent.Load()-before) / time.Since(began).Seconds()
}

func (r *requests) send(request *http.Request) error {
	response, err := r.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s %s: %s", request.Method, request.URL, response.Status)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err
}
