package node

import (
	"context"
	"os"
	"slices"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/units"
)

type findings struct {
	unreadable  []Unreadable
	done, total units.Size
}

func (f *findings) Unreadable(u Unreadable) error {
	u.Reason = ""
	f.unreadable = append(f.unreadable, u)
	return nil
}

func (f *findings) Progress(done, total units.Size) { f.done, f.total = done, total }

func (r *rig) check() (CheckReport, *findings) {
	found := &findings{}
	report, err := Check(r.t.Context(), r.settings, found, r.env)
	require.NoError(r.t, err)
	return report, found
}

func TestAnInitThatFailsLeavesNoKey(t *testing.T) {
	t.Parallel()
	r := blankRig(t, 2)
	require.NoError(t, os.WriteFile(r.recovery, []byte("another grid's"), 0o600))
	require.ErrorContains(t, r.init(true), "another grid's key")
	require.NoError(t, os.Remove(r.recovery))

	require.NoError(t, r.dir.Create())
	require.NoError(t, os.WriteFile(r.dir.CACertificate(), []byte("not PEM"), 0o600))
	require.ErrorContains(t, r.init(false), "CA")
	require.NoFileExists(t, r.recovery)
	require.NoFileExists(t, r.dir.MasterKey())

	require.NoError(t, os.Remove(r.dir.CACertificate()))
	require.NoError(t, r.init(false), "the drives that it formatted need no wipe")
}

func TestAKilledInitIsRunAgain(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRig(t)
	label, err := readLabel(r.settings.Drives[0].Path)
	require.NoError(t, err)
	// As if a node's state had been restored beside the record of another's attempt.
	first := unfinished{[]attempt{{Grid: label.Grid, Node: label.Node}}}
	require.NoError(t, first.begin(r.dir, attempt{}))
	require.ErrorContains(t, r.init(false), "another node's key")
	key, err := secret.Load(r.dir.MasterKey(), "")
	require.NoError(t, err)

	// The most that a kill leaves: all the files, and labels from an attempt before the last.
	require.NoError(t, first.begin(r.dir, attempt{Key: key.Fingerprint().String()}))
	require.ErrorContains(t, r.refusal(), "run it again")
	_, err = Recover(t.Context(), r.settings, r.recovery, r.env)
	require.ErrorContains(t, err, "run it again")

	// It takes back nothing but its own.
	own, ownRecovery := r.settings.Drives, r.recovery
	r.settings.Drives = slices.Concat(other.settings.Drives, own)
	var occupied *disk.OccupiedError
	require.ErrorAs(t, r.init(false), &occupied)
	r.settings.Drives, r.recovery = own, other.recovery
	require.ErrorContains(t, r.init(false), "another grid's key")
	require.FileExists(t, r.dir.MasterKey())

	r.recovery = ownRecovery
	require.NoError(t, r.init(false))
	require.ErrorContains(t, r.init(true), "already belongs to a node")
	n := r.start()
	defer n.stop()
	recovery, err := secret.ReadRecovery(r.recovery)
	require.NoError(t, err)
	require.Equal(t, n.Storage.Grid.String(), recovery.GridID)
}

func TestAKilledJoinKeepsTheGridsRecoveryFile(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	label, err := readLabel(r.settings.Drives[0].Path)
	require.NoError(t, err)
	require.NoError(t, unfinished{}.begin(r.dir, attempt{Grid: label.Grid, Node: label.Node, Joined: true}))
	require.ErrorContains(t, r.init(false), "another grid's key")
	_, err = Init(t.Context(), r.settings, InitOptions{RecoveryFile: r.recovery, Join: "used"}, r.env)
	require.ErrorContains(t, err, "sgd grid remove "+label.Node.Short())
	require.FileExists(t, r.recovery)
}

func TestANodeWhoseInitWasCutShortDoesNotServe(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.start()
	require.NoError(t, n.Storage.Meta.Local().Update(t.Context(), []byte(keyRecordKey), func(txn *meta.Txn) error {
		txn.Delete([]byte(keyRecordKey))
		return nil
	}))
	n.stop()
	require.ErrorIs(t, r.refusal(), errUnfinished)
}

func TestRecoverKeepsOnlyTheRightKey(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	right, err := secret.ReadRecovery(r.recovery)
	require.NoError(t, err)
	require.NoError(t, os.RemoveAll(string(r.dir)))
	recoverWith := func(content secret.Recovery) error {
		require.NoError(t, os.Remove(r.recovery))
		require.NoError(t, secret.WriteRecovery(r.recovery, content))
		_, err := Recover(t.Context(), r.settings, r.recovery, r.env)
		return err
	}
	require.ErrorContains(t, recoverWith(secret.Recovery{GridID: "other", Key: right.Key}), "is of grid other")
	require.NoDirExists(t, string(r.dir))
	require.ErrorIs(t, recoverWith(secret.Recovery{GridID: right.GridID}), ErrWrongKey)
	require.NoFileExists(t, r.dir.MasterKey())
	require.NoError(t, recoverWith(right))
	r.start().stop()
}

// damageIndex adds a key that the journal knows nothing of.
func (r *rig) damageIndex() {
	db, err := badger.Open(badger.DefaultOptions(r.dir.Meta()).WithLogger(nil).
		WithMemTableSize(1 << 20).WithValueThreshold(1 << 10).WithValueLogFileSize(1 << 20).WithBlockCacheSize(1 << 20))
	require.NoError(r.t, err)
	require.NoError(r.t, db.Update(func(txn *badger.Txn) error { return txn.Set([]byte("\x00\x00\x00\x00~"), []byte{1}) }))
	require.NoError(r.t, db.Close())
}

func TestADamagedIndexStopsTheNodeAndIsRebuilt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.damageIndex()
	n := r.start()
	n.Scrub()
	require.ErrorContains(t, n.wait(), "Start sgd again")
	report, _ := r.check()
	require.Empty(t, report.Notices)

	r.damageIndex()
	report, _ = r.check()
	require.Len(t, report.Notices, 1)
	require.Contains(t, report.Notices[0], "has been rebuilt")
}

func TestCheckReadsVersionsAndPartsWithoutTheKey(t *testing.T) {
	t.Parallel()
	const large = 1 << 20
	r, ctx := blankRig(t, 7), t.Context()
	for i := range 3 {
		r.settings.Drives[i].Grade = "hdd"
	}
	require.NoError(t, r.init(false))
	n := r.start()
	b, _ := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	_, err := n.Objects.Put(ctx, b, &object.PutRequest{Key: "on flash", Body: bodyOf(10)})
	require.NoError(t, err)
	_, err = n.Objects.Put(ctx, b, &object.PutRequest{Key: "empty", Body: bodyOf(0)})
	require.NoError(t, err)
	upload := func(key string) (string, object.CompletedPart) {
		u, err := n.Objects.CreateUpload(ctx, b, &object.CreateUploadRequest{Key: key})
		require.NoError(t, err)
		part, err := n.Objects.PutPart(ctx, b, object.PartTarget{Key: key, UploadID: u.ID, Number: 1}, bodyOf(large))
		require.NoError(t, err)
		return u.ID, object.CompletedPart{Number: 1, ETag: part.ETag}
	}
	open, _ := upload("open")
	id, part := upload("completed")
	_, err = n.Objects.CompleteUpload(ctx, b,
		&object.CompleteRequest{Key: "completed", UploadID: id, Parts: []object.CompletedPart{part}})
	require.NoError(t, err)
	n.stop()
	require.NoError(t, os.Remove(r.dir.MasterKey()))

	report, found := r.check()
	want := CheckReport{Buckets: 1, Versions: 3, Uploads: 1, BytesRead: 2*large + 10, Notices: []string{}}
	require.Equal(t, want, report)
	require.Empty(t, found.unreadable)
	require.Equal(t, found.total, found.done)

	interrupted, cancel := context.WithCancel(ctx)
	cancel()
	_, err = Check(interrupted, r.settings, found, r.env)
	require.ErrorIs(t, err, context.Canceled)
	require.Empty(t, found.unreadable)

	for _, drive := range r.settings.Drives[:3] {
		require.NoError(t, os.Remove(drive.Path))
	}
	report, found = r.check()
	require.ElementsMatch(t, []Unreadable{
		{Bucket: "bucket", Key: "completed", VersionID: object.NullVersion}, {Bucket: "bucket", Key: "open", UploadID: open},
	}, found.unreadable)
	require.EqualValues(t, 2, report.UnreadableCount)
	require.Len(t, report.Notices, 3)
}
