package s3

import (
	"strings"
	"time"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// parseLockTime takes only UTC, as StorageGRID does. Empty text is the zero time.
func parseLockTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil || !strings.HasSuffix(text, "Z") || t.IsZero() {
		return t, invalidArgument.errorf("A retain-until date has the form 2020-08-10T21:46:00Z.")
	}
	return t, nil
}

func lockTime(t time.Time) string {
	if t.Nanosecond() == 0 {
		return t.UTC().Format(time.RFC3339)
	}
	return t.UTC().Format(xmldoc.TimeLayout)
}

// readLockHeaders leaves the checking of the values to the object layer.
func (r *request) readLockHeaders() (err error) {
	if !r.has(headerLockMode) && !r.has(headerRetainUntil) && !r.has(headerLegalHold) {
		return nil
	}
	for _, name := range [...]string{headerLockMode, headerRetainUntil, headerLegalHold} {
		if r.has(name) && r.get(name) == "" {
			return invalidArgument.errorf("%s cannot be empty.", strings.ToLower(name))
		}
	}
	a := &r.attributes
	a.LegalHold, a.Retention.Mode = object.LegalHold(r.get(headerLegalHold)), object.LockMode(r.get(headerLockMode))
	a.Retention.Until, err = parseLockTime(r.get(headerRetainUntil))
	return err
}

func parseLockMode(e *xmldoc.Element) object.LockMode {
	return object.LockMode(e.OneOf(string(object.ModeGovernance), string(object.ModeCompliance)))
}

func (r *request) readRetention() error {
	var until string
	err := r.readXML(document{root: "Retention", alias: "ObjectLockRetention"}, func(root *xmldoc.Element) {
		r.attributes.Retention.Mode, until = parseLockMode(root.Child("Mode")), root.Child("RetainUntilDate").Word()
	})
	if err == nil {
		r.attributes.Retention.Until, err = parseLockTime(until)
	}
	return err
}

func (r *request) putRetention() error {
	bypass, err := r.bypassesGovernance()
	if err != nil {
		return err
	}
	info, err := r.Objects.SetRetention(r.ctx, r.bucket, r.target, r.attributes.Retention, bypass, &r.subject)
	if err == nil {
		r.setVersionID(info.VersionID)
	}
	return err
}

func (r *request) statLocked() (*object.Info, error) {
	if err := r.bucket.RequireObjectLock(); err != nil {
		return nil, err
	}
	return r.stat()
}

func (r *request) getRetention() error {
	info, err := r.statLocked()
	if err != nil {
		return err
	}
	if info.Retention.IsZero() {
		return noObjectLock.errorf("The version has no retention.")
	}
	w := r.beginXML("Retention")
	w.Text("Mode", string(info.Retention.Mode))
	w.Text("RetainUntilDate", lockTime(info.Retention.Until))
	return r.sendXML()
}

func (r *request) readLegalHold() error {
	return r.readXML(document{root: "LegalHold", alias: "ObjectLockLegalHold"}, func(root *xmldoc.Element) {
		r.attributes.LegalHold = object.LegalHold(root.Need("Status").Word())
	})
}

func (r *request) putLegalHold() error {
	info, err := r.Objects.SetLegalHold(r.ctx, r.bucket, r.target, r.attributes.LegalHold, &r.subject)
	if err == nil {
		r.setVersionID(info.VersionID)
	}
	return err
}

func (r *request) getLegalHold() error {
	info, err := r.statLocked()
	if err != nil {
		return err
	}
	if info.LegalHold == "" {
		return noObjectLock.errorf("The version has never had a legal hold.")
	}
	r.beginXML("LegalHold").Text("Status", string(info.LegalHold))
	return r.sendXML()
}

func (r *request) getBucketLock() error {
	if !r.bucket.ObjectLock {
		return noLockConfiguration.errorf("The bucket does not have Object Lock enabled.")
	}
	w := r.beginXML("ObjectLockConfiguration")
	w.Text("ObjectLockEnabled", "Enabled")
	if d := r.bucket.DefaultRetention; d != nil {
		w.Open("Rule")
		w.Open("DefaultRetention")
		w.Text("Mode", string(d.Mode))
		if d.Years > 0 {
			w.Int("Years", int64(d.Years))
		} else {
			w.Int("Days", int64(d.Days))
		}
	}
	return r.sendXML()
}

func (r *request) putBucketLock() error {
	var retention *object.DefaultRetention
	err := r.readXML(document{root: "ObjectLockConfiguration", needsDigest: true}, func(root *xmldoc.Element) {
		root.Need("ObjectLockEnabled").OneOf("Enabled")
		retention = xmldoc.Optional(root.Child("Rule").Need("DefaultRetention"), parseDefaultRetention)
	})
	if err != nil {
		return err
	}
	return r.Objects.SetDefaultRetention(r.ctx, r.bucket, retention)
}

func parseDefaultRetention(e *xmldoc.Element) object.DefaultRetention {
	days, years := e.Child("Days"), e.Child("Years")
	if (days == nil) == (years == nil) {
		e.Failf("needs either Days or Years")
	}
	return object.DefaultRetention{Mode: parseLockMode(e.Need("Mode")), Days: days.Int(), Years: years.Int()}
}
