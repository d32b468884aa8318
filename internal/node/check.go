package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
	"sgd/internal/units"
)

// Unreadable is a version, or an open upload, some of whose bytes cannot be read.
type Unreadable struct {
	Bucket    string `json:"bucket"`
	Key       string `json:"key"`
	VersionID string `json:"versionId,omitempty"`
	UploadID  string `json:"uploadId,omitempty"`
	Reason    string `json:"reason"`
}

// CheckObserver hears of a check as it goes, one call at a time. A report does not list what cannot be read,
// since that may be more than memory holds.
type CheckObserver interface {
	// Unreadable ends the check if it fails.
	Unreadable(Unreadable) error
	// Progress counts bytes, roughly.
	Progress(done, total units.Size)
}

// CheckReport is what a check has covered.
type CheckReport struct {
	Buckets  int64 `json:"buckets"`
	Versions int64 `json:"versions"`
	Uploads  int64 `json:"uploads"`
	// OnlyInCloud counts the versions whose bytes are in a Cloud Storage Pool, which a check does not read.
	OnlyInCloud int64 `json:"onlyInCloud,omitempty"`
	// BytesRead are stored bytes: after compression, and before redundancy.
	BytesRead       units.Size `json:"bytesRead"`
	UnreadableCount int64      `json:"unreadableCount"`
	// Notices name faults that have cost no object.
	Notices []string `json:"notices"`
}

func (r *CheckReport) notice(format string, args ...any) {
	r.Notices = append(r.Notices, fmt.Sprintf(format, args...))
}

// Check verifies the metadata of a stopped node, and reads all that its grid stores.
// It mends the metadata where it can, and changes no object. With an error, the report covers only a part.
func Check(ctx context.Context, settings *config.Config, observer CheckObserver, env Env) (_ CheckReport, err error) {
	report, dir := CheckReport{Notices: []string{}}, statedir.Dir(settings.StateDir)
	if !exists(string(dir)) {
		return report, fmt.Errorf("there is no state directory %s: if it is lost, run 'sgd recover' first", dir)
	}
	lock, err := dir.Lock()
	if errors.Is(err, statedir.ErrInUse) {
		return report, fmt.Errorf("%w, or verify the running node with 'sgd drive scrub'", err)
	}
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	opened, err := openVerified(ctx, settings, &report, env)
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, opened.Close()) }()
	if err := checkJournal(ctx, opened, &report); err != nil {
		return report, err
	}
	err = readEverything(ctx, opened, observer, &report, env)
	for _, drive := range describeDrives(opened, opened.Drives()) {
		if drive.State != admin.DriveOK {
			report.notice("%s: %s.", drive.Path, drive.Fault)
		}
	}
	if damaged := len(opened.Segments.TakeDamaged()); damaged > 0 {
		report.notice("Segments with damaged blocks: %d. Start the node and run 'sgd drive scrub'.", damaged)
	}
	return report, err
}

// openVerified opens storage whose index matches the journal. An index that fails is rebuilt by the next opening.
func openVerified(
	ctx context.Context, settings *config.Config, report *CheckReport, env Env,
) (*storage.Storage, error) {
	for rebuilt := false; ; rebuilt = true {
		opened, err := openStorage(ctx, settings, env)
		if err != nil {
			return nil, err
		}
		damage := enterToCheck(ctx, opened, settings, env)
		if damage != nil && opened.Meta.Err() == nil {
			return nil, errors.Join(damage, opened.Close())
		}
		if damage == nil {
			damage = opened.Meta.Verify()
		}
		if damage == nil {
			return opened, nil
		}
		_ = opened.Close() // It would report the same damage.
		if rebuilt {
			return nil, fmt.Errorf("verify the metadata: %w", damage)
		}
		report.notice("The metadata index was damaged, and has been rebuilt from the drives: %v.", damage)
	}
}

// checkPatience is how long a check waits for the grid's other nodes.
const checkPatience = 30 * time.Second

// enterToCheck needs the key only to reach other nodes.
func enterToCheck(ctx context.Context, s *storage.Storage, settings *config.Config, env Env) error {
	member, err := inGrid(s)
	if err != nil {
		return err
	}
	if !member {
		return s.Enter(ctx, storage.Entry{})
	}
	key, err := loadKey(statedir.Dir(settings.StateDir), env)
	if err != nil {
		return err
	}
	limited, cancel := context.WithTimeout(ctx, checkPatience)
	defer cancel()
	_, err = membership{settings: settings, env: env, keyring: secret.NewKeyring(key, env.Random)}.enter(limited, s)
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("this node is one of a grid, and most of the others must be running for a check")
	}
	return err
}

// checkJournal relies on a verified index, which holds whatever the journal has lost.
func checkJournal(ctx context.Context, s *storage.Storage, report *CheckReport) error {
	repairs, err := s.Journal.Scrub(ctx)
	if err != nil {
		return fmt.Errorf("scrub the metadata journal: %w", err)
	}
	if repairs.Mended > 0 {
		report.notice("Damaged blocks of the metadata journal that were rewritten: %d.", repairs.Mended)
	}
	if repairs.Lost > 0 {
		if err := s.Meta.Compact(); err != nil {
			return fmt.Errorf("the metadata journal is damaged and cannot be written anew, "+
				"so keep the state directory: %w", err)
		}
		report.notice("The metadata journal was damaged, and has been written anew from the index.")
	}
	return nil
}
