package node

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/config"
	"sgd/internal/lockclock"
	"sgd/internal/object"
	"sgd/internal/statedir"
	"sgd/internal/tenant"
)

const (
	anyPort        = "127.0.0.1:0"
	patience, tick = time.Minute, 5 * time.Millisecond
)

// rig is a node's files in a temporary directory.
type rig struct {
	t        *testing.T
	settings *config.Config
	env      Env
	dir      statedir.Dir
	recovery string
}

func blankRig(t *testing.T, drives int) *rig {
	home := t.TempDir()
	r := &rig{
		t: t, settings: config.Default(), dir: statedir.Dir(filepath.Join(home, "state")),
		recovery: filepath.Join(home, RecoveryFileName),
		env:      Env{Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler)},
	}
	r.settings.StateDir = string(r.dir)
	r.settings.S3.HTTP, r.settings.S3.HTTPS, r.settings.Admin.HTTPS = anyPort, anyPort, anyPort
	for i := range drives {
		path := filepath.Join(home, fmt.Sprint("drive", i))
		require.NoError(t, disk.CreateSparse(path, 64<<20))
		r.settings.Drives = append(r.settings.Drives, config.Drive{Path: path, Grade: config.GradeFlash})
	}
	return r
}

func newRig(t *testing.T) *rig {
	r := blankRig(t, 1)
	require.NoError(t, r.init(false))
	return r
}

func (r *rig) init(wipe bool) error {
	_, err := Init(r.t.Context(), r.settings, InitOptions{RecoveryFile: r.recovery, Wipe: wipe}, r.env)
	return err
}

func (r *rig) refusal() error {
	n, err := Open(r.t.Context(), r.settings, r.env)
	require.Nil(r.t, n)
	return err
}

// running is a node that serves.
type running struct {
	*Node
	t      *testing.T
	cancel func()
	// wait returns Run's error once the node is closed.
	wait func() error
}

func (r *rig) start() *running {
	n, err := Open(r.t.Context(), r.settings, r.env)
	require.NoError(r.t, err)
	ctx, cancel := context.WithCancel(r.t.Context())
	ended := make(chan error)
	go func() { ended <- n.Run(ctx) }()
	started := &running{Node: n, t: r.t, cancel: cancel, wait: sync.OnceValue(func() error {
		err := <-ended
		if closeErr := n.Close(); err == nil {
			return closeErr
		}
		return err
	})}
	r.t.Cleanup(func() { _ = started.wait() })
	return started
}

func (n *running) stop() {
	n.cancel()
	require.NoError(n.t, n.wait())
}

// bucket makes a tenant with a bucket.
func (n *running) bucket(request object.CreateBucketRequest) (*object.Bucket, tenant.Credentials) {
	owner, credentials, err := n.Tenants.Create(n.t.Context(), tenant.Settings{Name: request.Name})
	require.NoError(n.t, err)
	request.Owner = owner.ID
	b, err := n.Objects.CreateBucket(n.t.Context(), request)
	require.NoError(n.t, err)
	return b, credentials
}

func bodyOf(size int) object.Body {
	return object.Body{Reader: bytes.NewReader(bytes.Repeat([]byte{'x'}, size)), Size: int64(size)}
}
