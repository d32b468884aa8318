package node

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/simdisk"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
	"sgd/systemd"
)

// verdicts counts a watchdog's feeds, and its complaints that the node is stuck.
type verdicts struct{ feeds, complaints atomic.Int64 }

func (v *verdicts) Write(line []byte) (int, error) {
	v.complaints.Add(1)
	return len(line), nil
}

func (v *verdicts) awaitFeeds(t *testing.T) {
	t.Helper()
	want := v.feeds.Load() + 10
	require.Eventually(t, func() bool { return v.feeds.Load() >= want }, patience, tick)
}

func runWatchdog(t *testing.T, dog systemd.Watchdog) *verdicts {
	v := new(verdicts)
	dog.Timeout = 60 * time.Millisecond
	dog.Log = slog.New(slog.NewTextHandler(v, &slog.HandlerOptions{Level: slog.LevelError}))
	dog.Feed = func() error { v.feeds.Add(1); return nil }
	var running sync.WaitGroup
	running.Go(func() { dog.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return v
}

// The drives' timeout is far longer than the patience here, so to the watchdog the commit is stuck for good.
func TestAStuckCommitStarvesTheWatchdog(t *testing.T) {
	t.Parallel()
	stack := storagetest.NewShaped(t, storagetest.Shape{Flash: 3})
	n := &Node{Storage: stack.Storage}
	v := runWatchdog(t, systemd.Watchdog{Patience: leaderPatience + 500*time.Millisecond, Checks: n.storageChecks()})
	v.awaitFeeds(t)

	setFaults := func(faults simdisk.Faults) {
		for _, drive := range stack.Disks {
			drive.SetFaults(faults)
		}
	}
	before := v.complaints.Load()
	setFaults(simdisk.Faults{Hang: true})
	var stuck sync.WaitGroup
	stuck.Go(func() {
		_ = stack.Meta.Partitions()[0].Update(context.Background(), []byte("K"), func(txn *meta.Txn) error {
			txn.Put([]byte("K"), []byte("stuck"))
			return nil
		})
	})
	func() {
		defer setFaults(simdisk.Faults{})
		require.Eventually(t, func() bool { return v.complaints.Load() > before }, patience/2, tick)
	}()
	stuck.Wait()
	v.awaitFeeds(t)
}

func TestTheRequestProbeWaitsForTheS3Server(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n, err := Open(t.Context(), r.settings, r.env)
	require.NoError(t, err)
	defer n.Close()
	entered, release, answered := make(chan string, 1), make(chan struct{}), make(chan struct{})
	handler := n.front.https.server.Handler
	n.front.https.server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		entered <- r.Method
		<-release
		handler.ServeHTTP(w, r)
	})
	n.front.clients.SetMaxConnections(0) // Clients that take every connection do not keep it out.
	n.front.serve()
	go func() {
		defer close(answered)
		n.probeRequests(t.Context())
	}()
	require.Equal(t, http.MethodOptions, <-entered)
	select {
	case <-answered:
		t.Error("the probe did not wait for its answer")
	default:
	}
	close(release)
	<-answered
	n.front.drain()
}

func TestProbesWriteNothingAndAnswerOnANodeThatCannotWrite(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.start()
	partition := n.Storage.Meta.Partitions()[0]
	revision := partition.Revision()
	n.probeCommits(t.Context(), partition)
	require.Equal(t, revision, partition.Revision())

	require.NoError(t, os.Remove(r.settings.Drives[0].Path))
	_, _, err := n.Tenants.Create(t.Context(), tenant.Settings{Name: "late"})
	require.Error(t, err)
	var answers atomic.Int64
	checks := n.watchdog().Checks
	for _, check := range checks {
		go func() { check.Probe(t.Context()); answers.Add(1) }()
	}
	require.Eventually(t, func() bool { return answers.Load() == int64(len(checks)) }, patience, tick)
}

func TestHungDrivesDoNotStarveTheWatchdog(t *testing.T) {
	t.Parallel()
	stack := storagetest.NewShaped(t, storagetest.Shape{Flash: 5})
	stack.Config.DriveTimeout = 1500 * time.Millisecond
	stack.Restart()
	n := &Node{Storage: stack.Storage}
	v := runWatchdog(t, systemd.Watchdog{Patience: stallsForgiven * stack.Config.DriveTimeout, Checks: n.storageChecks()})

	hung := 0
	for _, drive := range stack.Drives() {
		if stack.Journal.Uses(drive.ID) && hung < 2 {
			hung++
			stack.Disk(drive.Name).SetFaults(simdisk.Faults{Hang: true})
			defer stack.Disk(drive.Name).SetFaults(simdisk.Faults{})
		}
	}
	require.NoError(t, stack.Meta.Grid().Update(t.Context(), []byte("K"), func(txn *meta.Txn) error {
		txn.Put([]byte("K"), []byte("written past two hung drives"))
		return nil
	}))
	require.NotZero(t, n.failedDrives())
	v.awaitFeeds(t)
	require.Zero(t, v.complaints.Load())
}
