package object

import "sync"

// Outlook is what a copy will have done if it succeeds.
type Outlook struct {
	VersionID       string // empty for a part
	SourceVersionID string
	Encryption      EncryptionKind
}

// Forecast lets a caller name a copy's outcome while the data is still being copied. What it has told is binding: the
// copy commits just so, or fails with ErrOperationAborted. A Forecast serves one copy, and a nil one tells nobody.
type Forecast struct {
	mu          sync.Mutex
	outlook     Outlook
	ready, told bool
	// reserve picks an ID for a new version. It is nil for a null version and for a part.
	reserve func() (ident, error)
	id      ident
}

// Tell may be called from any goroutine. It reports false while the copy is not far enough on.
func (f *Forecast) Tell() (Outlook, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ready && f.outlook.VersionID == "" && f.reserve != nil {
		id, err := f.reserve()
		if err != nil {
			return Outlook{}, false // The copy meets the same trouble, or the next call succeeds.
		}
		f.id, f.outlook.VersionID = id, id.String()
	}
	f.told = f.ready
	return f.outlook, f.told
}

func (f *Forecast) update(change func()) {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		change()
	}
}

func (f *Forecast) expectSource(versionID string) {
	f.update(func() { f.outlook.SourceVersionID = versionID })
}

func (f *Forecast) expectPart(kind EncryptionKind) {
	f.update(func() { f.outlook.Encryption, f.ready = kind, true })
}

func (f *Forecast) expectVersion(s *Store, ref keyRef, kind EncryptionKind) {
	f.update(func() {
		if f.outlook.Encryption, f.ready = kind, true; ref.bucket.Versioning != VersioningEnabled {
			f.outlook.VersionID = NullVersion
			return
		}
		f.reserve = s.reserver(ref)
	})
}

func (s *Store) reserver(ref keyRef) func() (ident, error) {
	return func() (id ident, err error) {
		err = ref.read(func(k keyView) error {
			head, err := k.head()
			if err == nil {
				id, err = s.newIdent(s.stampAfter(head.stamp()))
			}
			return err
		})
		return id, err
	}
}

// settle gives a version that is being installed the ID that was told, or else has its own told from now on. IDs order
// a key's versions, so one that a later write has passed cannot become current.
func (f *Forecast) settle(v *version, head keyHead) (err error) {
	f.update(func() {
		switch toldNull := f.outlook.VersionID == NullVersion; {
		case !f.told && v.null:
			f.outlook.VersionID = NullVersion
		case !f.told:
			f.id, f.outlook.VersionID = v.id, v.id.String()
		case v.null != toldNull:
			err = refuse(ErrOperationAborted, "The bucket's versioning changed during the copy. Try again.")
		case v.null:
		case f.id.stamp() <= head.stamp():
			err = refuse(ErrOperationAborted, "The key was written during the copy. Try again.")
		default:
			v.id = f.id
		}
	})
	return err
}
