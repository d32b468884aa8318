package s3

import (
	"cmp"
	"net"
	"slices"
	"strings"

	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
	"sgd/s3/signature"
)

const statusEnabled, statusDisabled = "Enabled", "Disabled"

// Origin implements object.Originator.
func (r *request) Origin() object.Origin {
	origin := object.Origin{
		Principal: "Anonymous", RequestID: r.id, Mirrored: slices.Contains(r.granted, policy.BypassCloudMirror),
	}
	origin.SourceIP, _, _ = net.SplitHostPort(r.http.RemoteAddr)
	if r.identity != nil {
		origin.Principal = string(r.identity.Tenant.ID)
	}
	return origin
}

// admitMirrored decides on a write that says it comes from CloudMirror, and so is not to be mirrored again. That takes
// a right, and the key itself: whoever holds a URL or a form could add the header. Where the key is mirrored, the
// claim is refused rather than ignored, or two buckets would send an object back and forth for ever.
func (r *request) admitMirrored() error {
	if r.reads() || r.level != onObject || !r.has(platform.ReplicaHeader) ||
		r.signed.Mechanism == signature.V4Header && r.may(policy.BypassCloudMirror) ||
		r.bucket.ReplicationRuleFor(r.target.Key) == nil {
		return nil
	}
	return accessDenied.errorf("The bucket mirrors this key, so x-ntap-sg-replica needs %s and a V4 Authorization header.",
		policy.BypassCloudMirror)
}

// checkDestinations refuses URNs that are not the bucket's owner's endpoints of the right type.
func (r *request) checkDestinations(urns []string, types ...platform.Type) error {
	if len(urns) > 0 && r.Platform == nil {
		return notImplemented.errorf("This node has no platform services.")
	}
	// More rules than that are refused anyway.
	for _, urn := range urns[:min(len(urns), object.MaxServiceRules)] {
		if err := r.Platform.CheckDestination(r.bucket.Owner, urn, types...); err != nil {
			return err
		}
	}
	return nil
}

func readStatus(rule *xmldoc.Element) bool {
	return rule.Need("Status").OneOf(statusEnabled, statusDisabled) == statusEnabled
}

func openRule(w *xmldoc.Writer, id string, enabled bool, prefix string) {
	w.Open("Rule")
	w.Text("ID", id)
	if enabled {
		w.Text("Status", statusEnabled)
	} else {
		w.Text("Status", statusDisabled)
	}
	w.Text("Prefix", prefix)
}

func (r *request) getReplication() error {
	if r.bucket.Replication == nil {
		return noReplication.errorf("The bucket has no replication configuration.")
	}
	w := r.beginXML("ReplicationConfiguration")
	w.Text("Role", r.bucket.Replication.Role)
	for _, rule := range r.bucket.Replication.Rules {
		openRule(w, rule.ID, rule.Enabled, rule.Prefix)
		w.Open("Destination")
		w.Text("Bucket", rule.Destination)
		if rule.StorageClass == "" {
			rule.StorageClass = "STANDARD"
		}
		w.Text("StorageClass", rule.StorageClass)
		w.Close()
		w.Close()
	}
	return r.sendXML()
}

// firstPresent returns the name of the first of some children that is there, and accepts them all.
func firstPresent(e *xmldoc.Element, names ...string) (present string) {
	for _, name := range names {
		for _, child := range e.All(name) {
			if child.Skip(); present == "" {
				present = name
			}
		}
	}
	return present
}

func (r *request) putReplication() error {
	var replication object.Replication
	var urns []string
	var unsupported string
	err := r.readXML(document{root: "ReplicationConfiguration"}, func(root *xmldoc.Element) {
		replication.Role = root.Child("Role").Word()
		for _, e := range root.All("Rule") {
			destination := e.Need("Destination")
			rule := object.ReplicationRule{
				ID: e.Child("ID").Text(), Enabled: readStatus(e), Prefix: e.Child("Prefix").Text(),
				Destination: destination.Need("Bucket").Word(),
				StorageClass: destination.Child("StorageClass").OneOf("STANDARD", "REDUCED_REDUNDANCY", "STANDARD_IA",
					"ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER", "GLACIER_IR", "DEEP_ARCHIVE"),
			}
			replication.Rules, urns = append(replication.Rules, rule), append(urns, rule.Destination)
			unsupported = cmp.Or(unsupported,
				firstPresent(e, "Filter", "Priority", "DeleteMarkerReplication", "ExistingObjectReplication",
					"SourceSelectionCriteria"),
				firstPresent(destination, "Account", "AccessControlTranslation", "EncryptionConfiguration", "Metrics",
					"ReplicationTime"))
		}
		if len(urns) == 0 {
			root.Failf("needs a Rule")
		}
	})
	if err != nil {
		return err
	}
	if unsupported != "" {
		return notImplemented.errorf("%s is not implemented: a rule has an ID, a Status, a Prefix, and a Destination "+
			"with a Bucket and a StorageClass.", unsupported)
	}
	if err := r.checkDestinations(urns, platform.TypeS3); err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.Replication = &replication })
}

func (r *request) deleteReplication() error {
	return r.configureQuietly(func(s *object.Settings) { s.Replication = nil })
}

func (r *request) getNotification() error {
	w := r.beginXML("NotificationConfiguration")
	for _, rule := range r.bucket.Notifications {
		w.Open("TopicConfiguration")
		w.Text("Id", rule.ID)
		w.Text("Topic", rule.Destination)
		w.Texts("Event", rule.Events)
		if rule.Prefix+rule.Suffix != "" {
			w.Open("Filter")
			w.Open("S3Key")
			writeFilterRule(w, "Prefix", rule.Prefix)
			writeFilterRule(w, "Suffix", rule.Suffix)
			w.Close()
			w.Close()
		}
		w.Close()
	}
	return r.sendXML()
}

func writeFilterRule(w *xmldoc.Writer, name, value string) {
	if value != "" {
		w.Open("FilterRule")
		w.Text("Name", name)
		w.Text("Value", value)
		w.Close()
	}
}

func readTopicConfiguration(e *xmldoc.Element) object.NotificationRule {
	rule := object.NotificationRule{
		ID: e.Child("Id").Text(), Destination: e.Need("Topic").Word(), Events: e.Words("Event"),
	}
	if len(rule.Events) == 0 {
		e.Failf("needs an Event")
	}
	unset := map[string]*string{"prefix": &rule.Prefix, "suffix": &rule.Suffix}
	for _, filter := range e.Child("Filter").Child("S3Key").All("FilterRule") {
		name, value := strings.ToLower(filter.Need("Name").Word()), filter.Need("Value").Text()
		if unset[name] == nil {
			filter.Failf("is for the prefix or the suffix, once each")
			break
		}
		*unset[name] = value
		delete(unset, name)
	}
	return rule
}

func (r *request) putNotification() error {
	var rules []object.NotificationRule
	var urns []string
	var unsupported string
	err := r.readXML(document{root: "NotificationConfiguration"}, func(root *xmldoc.Element) {
		for _, e := range root.All("TopicConfiguration") {
			rule := readTopicConfiguration(e)
			rules, urns = append(rules, rule), append(urns, rule.Destination)
		}
		unsupported = firstPresent(root, "QueueConfiguration", "CloudFunctionConfiguration", "EventBridgeConfiguration")
	})
	if err != nil {
		return err
	}
	if unsupported != "" {
		return notImplemented.errorf("%s is not implemented: name an SNS topic or a webhook in a TopicConfiguration.",
			unsupported)
	}
	if err := r.checkDestinations(urns, platform.TypeSNS, platform.TypeWebhook); err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.Notifications = rules })
}

const searchRoot = "MetadataNotificationConfiguration"

func (r *request) getSearch() error {
	w := r.beginXMLIn(searchRoot, gridNamespace)
	for _, rule := range r.bucket.Search {
		openRule(w, rule.ID, rule.Enabled, rule.Prefix)
		w.Open("Destination")
		w.Text("Urn", rule.Destination)
		w.Close()
		w.Close()
	}
	return r.sendGridXML()
}

func (r *request) putSearch() error {
	var rules []object.SearchRule
	var urns []string
	err := r.readXML(document{root: searchRoot}, func(root *xmldoc.Element) {
		for _, e := range root.All("Rule") {
			rule := object.SearchRule{
				ID: e.Child("ID").Text(), Enabled: readStatus(e), Prefix: e.Need("Prefix").Text(),
				Destination: e.Need("Destination").Need("Urn").Word(),
			}
			rules, urns = append(rules, rule), append(urns, rule.Destination)
		}
		if len(rules) == 0 {
			root.Failf("needs a Rule")
		}
	})
	if err != nil {
		return err
	}
	if err := r.checkDestinations(urns, platform.TypeSearch); err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.Search = rules })
}

func (r *request) deleteSearch() error {
	return r.configureQuietly(func(s *object.Settings) { s.Search = nil })
}
