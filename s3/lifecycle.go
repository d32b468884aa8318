package s3

import (
	"time"

	"sgd/internal/lifecycle"
	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// Nothing is transitioned here, but Terraform waits until responses show AWS's default for this header.
const (
	headerTransitionMinimum  = "x-amz-transition-default-minimum-object-size"
	defaultTransitionMinimum = "all_storage_classes_128K"
)

func (r *request) putLifecycle() error {
	if minimum := r.header.Get(headerTransitionMinimum); minimum != "" && minimum != defaultTransitionMinimum {
		return errTransitions()
	}
	var (
		config      lifecycle.Configuration
		transitions bool
	)
	d := document{root: "LifecycleConfiguration", alias: "BucketLifecycleConfiguration", long: true}
	err := r.readXML(d, func(root *xmldoc.Element) {
		for _, e := range root.All("Rule") {
			config.Rules = append(config.Rules, parseRule(e))
			for _, transition := range append(e.All("Transition"), e.All("NoncurrentVersionTransition")...) {
				transitions = transition.Skip()
			}
		}
	})
	switch {
	case err != nil:
		return err
	case transitions:
		return errTransitions()
	}
	if err := r.configure(func(s *object.Settings) { s.Lifecycle = &config }); err != nil {
		return err
	}
	r.set(headerTransitionMinimum, defaultTransitionMinimum)
	return nil
}

func errTransitions() error {
	return notImplemented.errorf("Lifecycle transitions are not implemented: the grid's ILM policy moves data.")
}

func parseRule(e *xmldoc.Element) lifecycle.Rule {
	return lifecycle.Rule{
		ID:         e.Child("ID").Text(),
		Enabled:    e.Need("Status").OneOf("Enabled", "Disabled") == "Enabled",
		Filter:     parseFilter(e),
		Expiration: xmldoc.Optional(e.Child("Expiration"), parseExpiration),
		Noncurrent: xmldoc.Optional(e.Child("NoncurrentVersionExpiration"),
			func(e *xmldoc.Element) lifecycle.NoncurrentExpiration {
				return lifecycle.NoncurrentExpiration{
					Days: e.Need("NoncurrentDays").Int(), NewerVersions: e.Child("NewerNoncurrentVersions").Int(),
				}
			}),
		AbortIncomplete: xmldoc.Optional(e.Child("AbortIncompleteMultipartUpload"),
			func(e *xmldoc.Element) lifecycle.AbortIncomplete {
				return lifecycle.AbortIncomplete{Days: e.Need("DaysAfterInitiation").Int()}
			}),
	}
}

func parseFilter(rule *xmldoc.Element) lifecycle.Filter {
	e, form := rule.Child("Filter"), lifecycle.FormFilter
	switch prefix := rule.Child("Prefix"); {
	case prefix != nil && e != nil:
		rule.Failf("cannot have both Prefix and Filter")
	case prefix != nil:
		return lifecycle.Filter{Form: lifecycle.FormRulePrefix, Prefix: prefix.Text()}
	case e.Len() > 1:
		e.Failf("needs And to hold several conditions")
	case e.Child("And") != nil:
		e, form = e.Child("And"), lifecycle.FormAnd
	case e.Child("Prefix") != nil:
		form = lifecycle.FormFilterPrefix
	}
	return lifecycle.Filter{
		Form: form, Prefix: e.Child("Prefix").Text(), Tags: parseTags(e),
		SizeGreaterThan: xmldoc.Optional(e.Child("ObjectSizeGreaterThan"), (*xmldoc.Element).Int64),
		SizeLessThan:    xmldoc.Optional(e.Child("ObjectSizeLessThan"), (*xmldoc.Element).Int64),
	}
}

func parseExpiration(e *xmldoc.Element) lifecycle.Expiration {
	expiration := lifecycle.Expiration{
		Days:                xmldoc.Optional(e.Child("Days"), (*xmldoc.Element).Int),
		ExpiredDeleteMarker: xmldoc.Optional(e.Child("ExpiredObjectDeleteMarker"), (*xmldoc.Element).Bool),
	}
	if date := e.Child("Date"); date != nil {
		t, err := time.Parse(time.RFC3339, date.Word())
		if expiration.Date = t.UTC(); err != nil {
			date.Failf("must have the form 2030-01-01T00:00:00Z")
		}
	}
	if marker := expiration.ExpiredDeleteMarker; marker != nil && !*marker && e.Len() > 1 {
		expiration.ExpiredDeleteMarker = nil // some SDKs spell out the default beside Days
	}
	return expiration
}

func (r *request) getLifecycle() error {
	if r.bucket.Lifecycle == nil {
		return noLifecycle.errorf("The bucket has no lifecycle configuration.")
	}
	w := r.beginXML("LifecycleConfiguration")
	for i := range r.bucket.Lifecycle.Rules {
		writeRule(w, &r.bucket.Lifecycle.Rules[i])
	}
	r.set(headerTransitionMinimum, defaultTransitionMinimum)
	return r.sendXML()
}

func writeRule(w *xmldoc.Writer, rule *lifecycle.Rule) {
	w.Open("Rule")
	w.Text("ID", rule.ID)
	writeFilter(w, &rule.Filter)
	if rule.Enabled {
		w.Text("Status", "Enabled")
	} else {
		w.Text("Status", "Disabled")
	}
	if e := rule.Expiration; e != nil {
		w.Open("Expiration")
		switch {
		case e.Days != nil:
			w.Int("Days", int64(*e.Days))
		case e.ExpiredDeleteMarker != nil:
			w.Bool("ExpiredObjectDeleteMarker", *e.ExpiredDeleteMarker)
		default:
			w.Time("Date", e.Date)
		}
		w.Close()
	}
	if n := rule.Noncurrent; n != nil {
		w.Open("NoncurrentVersionExpiration")
		w.Int("NoncurrentDays", int64(n.Days))
		if n.NewerVersions > 0 {
			w.Int("NewerNoncurrentVersions", int64(n.NewerVersions))
		}
		w.Close()
	}
	if a := rule.AbortIncomplete; a != nil {
		w.Open("AbortIncompleteMultipartUpload")
		w.Int("DaysAfterInitiation", int64(a.Days))
		w.Close()
	}
	w.Close()
}

func writeFilter(w *xmldoc.Writer, f *lifecycle.Filter) {
	if f.Form == lifecycle.FormRulePrefix {
		w.Text("Prefix", f.Prefix)
		return
	}
	w.Open("Filter")
	defer w.Close()
	if f.Form == lifecycle.FormAnd {
		w.Open("And")
		defer w.Close()
	}
	if f.Prefix != "" || f.Form == lifecycle.FormFilterPrefix {
		w.Text("Prefix", f.Prefix)
	}
	writeTags(w, f.Tags)
	if f.SizeGreaterThan != nil {
		w.Int("ObjectSizeGreaterThan", *f.SizeGreaterThan)
	}
	if f.SizeLessThan != nil {
		w.Int("ObjectSizeLessThan", *f.SizeLessThan)
	}
}

func (r *request) deleteLifecycle() error {
	return r.configureQuietly(func(s *object.Settings) { s.Lifecycle = nil })
}
