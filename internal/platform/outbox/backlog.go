package outbox

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"sgd/internal/alert"
	"sgd/internal/meta"
)

// The outbox's alerts.
const (
	DestinationFailing alert.Code = "DestinationFailing"
	DeliveryRejected   alert.Code = "DeliveryRejected"
)

// Progress is how a queue's deliveries have gone.
type Progress struct {
	// Delivered and Obsolete count the entries that are done.
	Delivered int64 `json:"delivered"`
	Obsolete  int64 `json:"obsolete"`
	// Failing and Rejected count the keys whose last attempt ended so.
	Failing  int64 `json:"failing"`
	Rejected int64 `json:"rejected"`
	// FailingSince is zero unless Failing counts any.
	FailingSince  time.Time `json:"failingSince,omitzero"`
	LastError     string    `json:"lastError,omitempty"`
	LastErrorAt   time.Time `json:"lastErrorAt,omitzero"`
	LastDelivered time.Time `json:"lastDelivered,omitzero"`
}

// Backlog is what a queue has left to do.
type Backlog struct {
	Queue
	// Waiting counts the entries that are not done, with those under way.
	Waiting int64 `json:"waiting"`
	Progress
}

func backlogOf(queue Queue, added int64, progress Progress) Backlog {
	return Backlog{queue, added - progress.Delivered - progress.Obsolete, progress}
}

// include adds the same queue's share in another partition.
func (b *Backlog) include(other Backlog) {
	b.Queue = other.Queue
	b.Waiting += other.Waiting
	b.Delivered += other.Delivered
	b.Obsolete += other.Obsolete
	b.Failing += other.Failing
	b.Rejected += other.Rejected
	if b.FailingSince.IsZero() || !other.FailingSince.IsZero() && other.FailingSince.Before(b.FailingSince) {
		b.FailingSince = other.FailingSince
	}
	if other.LastErrorAt.After(b.LastErrorAt) {
		b.LastError, b.LastErrorAt = other.LastError, other.LastErrorAt
	}
	if other.LastDelivered.After(b.LastDelivered) {
		b.LastDelivered = other.LastDelivered
	}
}

// Backlogs returns the whole grid's backlog of each queue, from two records in each partition. Without any queue
// it takes all that have entries or just had some, by name.
func (o *Outbox) Backlogs(queues ...Queue) ([]Backlog, error) {
	partitions := o.cfg.Meta.Partitions()
	if len(queues) == 0 {
		for _, group := range partitions {
			err := group.Read(func(view *meta.View) error {
				queues = append(queues, listed(view)...)
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
		queues = slices.Compact(slices.SortedFunc(slices.Values(queues), compareQueues))
	}
	backlogs := make([]Backlog, len(queues))
	for _, group := range partitions {
		if err := group.Read(func(view *meta.View) error { return includeAll(view, queues, backlogs) }); err != nil {
			return nil, err
		}
	}
	return backlogs, nil
}

func includeAll(view *meta.View, queues []Queue, backlogs []Backlog) error {
	for i, queue := range queues {
		added, err := view.Counter(queue.id().key(rowLog))
		var stored state
		if err == nil && added > 0 {
			stored, err = loadState(view, queue.id())
		}
		if err != nil {
			return err
		}
		backlogs[i].include(backlogOf(queue, added, stored.Progress))
	}
	return nil
}

func compareQueues(a, b Queue) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Destination, b.Destination))
}

// Local returns the backlogs in the partitions that this node leads, by name. It waits for nothing.
func (o *Outbox) Local() []Backlog {
	sums := map[Queue]Backlog{}
	o.mu.Lock()
	for _, l := range o.lanes {
		sum := sums[l.queue]
		sum.include(*l.shown.Load())
		sums[l.queue] = sum
	}
	o.mu.Unlock()
	return slices.SortedFunc(maps.Values(sums), func(a, b Backlog) int { return compareQueues(a.Queue, b.Queue) })
}

// seeError stands in for the error, which can name an object: alerts reach those who may not see such names.
const seeError = "'sgd endpoint backlog' shows the last error. "

// Alerts is an alert.Source for the partitions that this node leads.
func (o *Outbox) Alerts() (alerts []alert.Alert) {
	for _, b := range o.Local() {
		subject, name := b.Kind+" "+b.Destination, b.Destination
		if describe := o.kinds[b.Kind].Describe; describe != nil {
			name = describe(b.Destination)
		}
		if !b.FailingSince.IsZero() && o.cfg.Now().Sub(b.FailingSince) >= o.cfg.Timing.AlertAfter {
			alerts = append(alerts, alert.Alert{
				Code: DestinationFailing, Severity: alert.Major, Subject: subject, Grid: true,
				Message: fmt.Sprintf("Deliveries to %s have been failing since %s, and %d are waiting.",
					name, b.FailingSince.UTC().Format(time.RFC3339), b.Waiting),
				Action: seeError + "Bring the destination back, or correct its address or credentials. Nothing is lost.",
			})
		}
		if b.Rejected > 0 {
			alerts = append(alerts, alert.Alert{
				Code: DeliveryRejected, Severity: alert.Minor, Subject: subject, Grid: true,
				Message: fmt.Sprintf("The changes to %d keys cannot be delivered to %s.", b.Rejected, name),
				Action:  seeError + "Remove the cause, at the destination or in those objects. Other keys are not held up.",
			})
		}
	}
	return alerts
}
