package bench

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/units"
)

// rig is a fake server, and options that point at it.
type rig struct {
	*fakeS3
	server      *httptest.Server
	options     Options
	connections atomic.Int64
}

func newRig(t *testing.T) *rig {
	r := &rig{fakeS3: &fakeS3{objects: map[string][]byte{}, region: DefaultRegion, pageSize: pageSize}}
	r.server = httptest.NewUnstartedServer(r.fakeS3)
	r.server.Config.ErrorLog = log.New(io.Discard, "", 0)
	r.server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			r.connections.Add(1)
		}
	}
	t.Cleanup(r.server.Close)
	r.options = Options{
		AccessKey: accessKey, SecretKey: secretKey, Region: DefaultRegion, Phases: []Phase{Put, Get, List},
		ObjectSize: 100, Connections: 3, Count: 10, Timeout: time.Minute, Now: time.Now, Random: rand.Reader,
	}
	return r
}

func (r *rig) run(ctx context.Context) (*Report, error) {
	if r.server.URL == "" {
		r.server.Start()
	}
	r.options.Endpoint = r.server.URL
	report, err := Run(ctx, r.options)
	r.server.Close() // waits for the handlers, so that the test can look at the fake
	return report, err
}

// outcomes gives each phase as "name operations errors".
func outcomes(report *Report) (lines []string) {
	for _, result := range report.Results {
		lines = append(lines, fmt.Sprint(result.Phase, " ", result.Operations, result.Errors))
	}
	return lines
}

func isThird(key string) bool { return strings.HasSuffix(key, "/000000002") }

func TestRun(t *testing.T) {
	for _, size := range []units.Size{0, 1, 4096, transferSize, transferSize + blockSize + 5} {
		r := newRig(t)
		r.options.ObjectSize = size
		report, err := r.run(t.Context())
		require.NoError(t, err)
		require.Equal(t, []string{"PUT 10 0", "GET 10 0", "LIST 10 0"}, outcomes(report))
		get, list := report.Results[1], report.Results[2]
		require.InDelta(t, 10*float64(size), get.MiBPerSecond*get.Seconds*(1<<20), 0.01)
		require.InDelta(t, 100, list.KeysPerSecond*list.Seconds, 0.01)
		require.Empty(t, r.bucket)
		require.Equal(t, 10, r.unsigned)
		require.LessOrEqual(t, r.connections.Load(), int64(3*3+2), "connections are reused")
	}
}

func TestHTTPSWithSignedPayloadInAnotherRegionAsDaysPass(t *testing.T) {
	r := newRig(t)
	r.server.StartTLS()
	r.options.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
	r.options.TLS.RootCAs.AddCert(r.server.Certificate())
	r.region, r.options.Region, r.options.SessionToken = "tokyo-1", "tokyo-1", "token=="
	r.options.SignPayload, r.options.ObjectSize = true, transferSize+1
	var hours atomic.Int64
	r.options.Now = func() time.Time { return time.Unix(hours.Add(1)*3600, 0) }
	_, err := r.run(t.Context())
	require.NoError(t, err)
	require.Zero(t, r.unsigned)
}

func TestRunThatCannotBegin(t *testing.T) {
	for want, change := range map[string]func(*rig){
		"SignatureDoesNotMatch": func(r *rig) { r.options.SecretKey = "wrong" },
		"NoSuchBucket":          func(r *rig) { r.options.Bucket = "absent" },
		"unknown authority":     func(r *rig) { r.server.StartTLS() },
		"not a bucket name":     func(r *rig) { r.options.Bucket = "a b\r\n" },
		"an access key":         func(r *rig) { r.options.AccessKey = "a\r\nb" },
		"unknown phase":         func(r *rig) { r.options.Phases = []Phase{"HEAD"} },
		"0 connections":         func(r *rig) { r.options.Connections = 0 },
		"a duration or a count": func(r *rig) { r.options.Count = 0 },
		"may be written":        func(r *rig) { r.options.MaxWritten = 99 },
	} {
		r := newRig(t)
		change(r)
		report, err := r.run(t.Context())
		require.ErrorContains(t, err, want)
		require.Nil(t, report)
	}
	for _, endpoint := range []string{"", "localhost:1", "ftp://[::1]", "http://localhost/b", "http://localhost:99999"} {
		_, err := parseEndpoint(endpoint)
		require.Error(t, err, endpoint)
	}
}

func TestWrongReadsAreCaught(t *testing.T) {
	const size = 3 * blockSize
	for want, damage := range map[string]func(w http.ResponseWriter, data, other []byte) []byte{
		"wrong content at byte 196607": func(_ http.ResponseWriter, data, _ []byte) []byte {
			data[size-1] ^= 1
			return data
		},
		"wrong content at byte 0": func(_ http.ResponseWriter, _, other []byte) []byte { return other },
		"wrong content at byte 8": func(_ http.ResponseWriter, data, _ []byte) []byte {
			return slices.Concat(data[blockSize:], data[:blockSize])
		},
		"ends after 196607 of 196608 bytes: EOF": func(_ http.ResponseWriter, data, _ []byte) []byte {
			return data[:size-1]
		},
		"ends after 9 of 196608 bytes: unexpected EOF": func(w http.ResponseWriter, data, _ []byte) []byte {
			w.Header().Set("Content-Length", fmt.Sprint(size))
			return data[:9]
		},
		"more than the 196608 bytes": func(_ http.ResponseWriter, data, _ []byte) []byte { return append(data, 0) },
		`404 "NoSuchKey"`: func(w http.ResponseWriter, _, _ []byte) []byte {
			refuse(w, http.StatusNotFound, "NoSuchKey")
			return nil
		},
		"no response": func(http.ResponseWriter, []byte, []byte) []byte { panic(http.ErrAbortHandler) },
	} {
		r := newRig(t)
		r.options.ObjectSize, r.options.Count, r.options.Phases = size, 4, []Phase{Get}
		r.intercept = func(w http.ResponseWriter, request *http.Request, key string) bool {
			if request.Method != http.MethodGet || !isThird(key) {
				return false
			}
			_, _ = w.Write(damage(w, r.objects[key], r.objects[key[:len(key)-1]+"3"]))
			return true
		}
		report, err := r.run(t.Context())
		require.EqualError(t, err, "1 of the operations failed", want)
		require.Equal(t, []string{"GET 3 1"}, outcomes(report), want)
		require.Contains(t, report.Results[0].FirstErrors[0], want)
		require.Empty(t, r.bucket)
	}
}

func TestWrongListingsAreCaught(t *testing.T) {
	for _, test := range []struct {
		want string
		edit func(keys []string) []string
	}{
		{"lacks .*/000000000", func(keys []string) []string { return keys[1:] }},
		{"lacks .*/000000002", func(keys []string) []string { return slices.DeleteFunc(keys, isThird) }},
		{"lacks .*/000000009", func(keys []string) []string { return keys[:9] }},
		{"lacks .*/000000000", func([]string) []string { return nil }},
		{"twice", func(keys []string) []string { return slices.Insert(keys, 1, keys[0]) }},
		{"never written", func(keys []string) []string { return append(keys, keys[9]+"x") }},
	} {
		r := newRig(t)
		r.options.Phases, r.editListing = []Phase{List}, test.edit
		report, err := r.run(t.Context())
		require.Error(t, err)
		require.Equal(t, []string{"LIST 0 10"}, outcomes(report))
		require.Regexp(t, test.want, report.Results[0].FirstErrors[0])
		require.Empty(t, r.bucket)
	}
}

func TestMalformedListingsAreCaught(t *testing.T) {
	const truncated = "<IsTruncated>true</IsTruncated>"
	for want, page := range map[string]string{
		"a size of":             "<Contents><Key>PREFIX000000000</Key><Size>99</Size></Contents></ListBucketResult>",
		"not a complete":        "<Contents><Key>",
		"no continuation token": truncated + "</ListBucketResult>",
		"does not end":          truncated + "<NextContinuationToken>t</NextContinuationToken></ListBucketResult>",
	} {
		r := newRig(t)
		r.options.Phases, r.options.Count = []Phase{List}, 1
		r.intercept = func(w http.ResponseWriter, request *http.Request, _ string) bool {
			prefix := request.URL.Query().Get("prefix")
			if prefix != "" {
				fmt.Fprint(w, "<ListBucketResult>", strings.ReplaceAll(page, "PREFIX", prefix))
			}
			return prefix != ""
		}
		report, err := r.run(t.Context())
		require.Error(t, err)
		require.Contains(t, report.Results[0].FirstErrors[0], want)
	}
}

func TestListingIsCheckedToItsEndWhateverTheDuration(t *testing.T) {
	for _, serverPage := range []int{pageSize, 300} {
		r := newRig(t)
		r.server.Start()
		r.options.Endpoint, r.options.Bucket, r.options.Duration = r.server.URL, "given", time.Nanosecond
		run, err := newRun(r.options)
		require.NoError(t, err)
		run.attempted = 2*pageSize + 1
		r.bucket, r.pageSize = "given", serverPage
		for number := range run.attempted {
			r.objects[run.objects.key(number)] = make([]byte, 100)
		}
		require.Empty(t, run.newPhase(List).measure(t.Context()).FirstErrors)

		for _, number := range []int64{2 * pageSize, pageSize, pageSize - 1} {
			r.mutex.Lock()
			r.editListing = func(keys []string) []string { return slices.Delete(keys, int(number), int(number)+1) }
			r.mutex.Unlock()
			result := run.newPhase(List).measure(t.Context())
			require.Contains(t, result.FirstErrors, "the listing lacks "+run.objects.key(number))
		}
		require.NoError(t, run.cleanUp(t.Context()))
		r.server.Close()
		require.Empty(t, r.objects)
	}
}

func TestFailedUploadIsCountedOnceAndStillRemoved(t *testing.T) {
	for _, stored := range []bool{false, true} {
		r := newRig(t)
		r.intercept = func(w http.ResponseWriter, _ *http.Request, key string) bool {
			if isThird(key) {
				if stored {
					r.objects[key] = make([]byte, 100)
				}
				refuse(w, http.StatusServiceUnavailable, "SlowDown")
			}
			return isThird(key)
		}
		report, err := r.run(t.Context())
		require.EqualError(t, err, "1 of the operations failed")
		require.Equal(t, []string{"PUT 9 1", "GET 10 0", "LIST 10 0"}, outcomes(report))
		require.Empty(t, r.bucket)
		require.Contains(t, report.Results[0].FirstErrors[0], `/000000002: 503 "SlowDown"`)
	}
}

func TestHopelessRunEndsEarly(t *testing.T) {
	r := newRig(t)
	r.bucket, r.options.Bucket, r.options.SecretKey = "given", "given", "wrong"
	r.options.Phases, r.options.Count, r.options.Connections = []Phase{Get}, maxObjects, 1
	report, err := r.run(t.Context())
	require.EqualError(t, err, "100 of the operations failed")
	require.Equal(t, []string{"PREPARE 0 100"}, outcomes(report))
	require.True(t, report.Results[0].ReachedMaxErrors)
}

func TestSilentServerTimesOut(t *testing.T) {
	r := newRig(t)
	r.options.Timeout = 10 * time.Millisecond
	r.intercept = func(_ http.ResponseWriter, request *http.Request, _ string) bool {
		<-request.Context().Done()
		return true
	}
	_, err := r.run(t.Context())
	require.ErrorContains(t, err, "timeout")
}

func TestGivenBucketKeepsWhatOthersWrote(t *testing.T) {
	for _, versioned := range []bool{false, true} {
		r := newRig(t)
		r.bucket, r.options.Bucket, r.versioned, r.pageSize = "given", "given", versioned, 4
		r.objects["sgd-bench-0/000000001"] = []byte("theirs")
		_, err := r.run(t.Context())
		require.NoError(t, err)
		require.Equal(t, "given", r.bucket)
		require.Equal(t, map[string][]byte{"sgd-bench-0/000000001": []byte("theirs")}, r.objects)
	}
}

func TestKeepAndLimitOnBytesWritten(t *testing.T) {
	r := newRig(t)
	r.options.Keep, r.options.MaxWritten = true, 799
	report, err := r.run(t.Context())
	require.NoError(t, err)
	require.True(t, report.Results[0].ReachedMaxWritten)
	require.Equal(t, r.bucket, report.Bucket)
	contents := map[string]bool{}
	for _, data := range r.objects {
		contents[string(data)] = true
	}
	require.Len(t, contents, 7)
}

func TestInterruptCleansUp(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	r := newRig(t)
	r.options.Count, r.options.Duration = 0, time.Hour
	r.intercept = func(_ http.ResponseWriter, _ *http.Request, key string) bool {
		if isThird(key) {
			interrupt()
		}
		return false
	}
	report, err := r.run(ctx)
	require.EqualError(t, err, "interrupted")
	require.Len(t, report.Results, 1)
	require.Empty(t, r.bucket)
}

func TestFailedCleanUpIsRetriedAndThenReported(t *testing.T) {
	r := newRig(t)
	attempts := 0
	r.intercept = func(w http.ResponseWriter, request *http.Request, _ string) bool {
		if request.Method != http.MethodPost {
			return false
		}
		if attempts++; attempts == 1 {
			refuse(w, http.StatusServiceUnavailable, "SlowDown")
		} else {
			fmt.Fprint(w, "<DeleteResult><Error><Key>k</Key><Code>AccessDenied</Code></Error></DeleteResult>")
		}
		return true
	}
	report, err := r.run(t.Context())
	require.ErrorContains(t, err, `"AccessDenied"; remove s3://`+report.Bucket+"/"+report.Prefix)
}

func TestLargeObjectStreams(t *testing.T) {
	r := newRig(t)
	r.options.ObjectSize, r.options.Count, r.options.Phases = 64*units.MiB, 1, []Phase{Put}
	var received atomic.Int64
	r.server.Config.Handler = http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		if n, _ := io.Copy(io.Discard, request.Body); request.Method == http.MethodPut {
			received.Add(n)
		}
	})
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := r.run(t.Context())
	runtime.ReadMemStats(&after)
	require.NoError(t, err)
	require.EqualValues(t, 64*units.MiB, received.Load())
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(16*units.MiB))
}

func TestHistogram(t *testing.T) {
	var latencies histogram
	require.Zero(t, latencies.quantile(0.5))
	for i := range 1000 {
		latencies.add(time.Duration(i+1) * time.Millisecond)
	}
	require.InEpsilon(t, 500*time.Millisecond, latencies.quantile(0.5), 0.01)
	require.InEpsilon(t, 990*time.Millisecond, latencies.quantile(0.99), 0.01)
	for _, latency := range []time.Duration{1, 127, 128, 1 << 40, 1<<63 - 1} {
		var single histogram
		single.add(latency)
		require.InEpsilon(t, latency, single.quantile(0.99), 0.01)
	}
}
