package audit

import (
	"bytes"
	"fmt"
	"sync"
	"time"

	"sgd/internal/alert"
)

// lossAlertLife is how long an alert recalls a loss.
const lossAlertLife = 24 * time.Hour

// loss is why messages were dropped.
type loss int

const (
	lostBehind loss = iota
	lostUnwritten
	lostStrangers
	kindsOfLoss
)

func (why loss) String() string { return [...]string{"behind", "unwritten", "strangers"}[why] }

type losses struct {
	mu    sync.Mutex
	kinds [kindsOfLoss]lossCount
}

type lossCount struct {
	total, unrecorded int64
	last              time.Time
}

func (l *losses) count(why loss, messages int64, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := &l.kinds[why]
	c.total, c.unrecorded, c.last = c.total+messages, c.unrecorded+messages, now
}

func (l *losses) snapshot() [kindsOfLoss]lossCount {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.kinds
}

func countLines(batch []byte) int64 { return int64(bytes.Count(batch, []byte{'\n'})) }

// recordLosses says in the log itself how much is missing from it, once that can be written.
func (l *Log) recordLosses() {
	if l.files.state().failure != nil {
		return
	}
	for why, c := range l.losses.snapshot() {
		if c.unrecorded == 0 {
			continue
		}
		elements := line(nil).text("LWHY", loss(why).String()).number("LNUM", c.unrecorded)
		if l.add(header{moduleNode, typeLost, resultFailed, l.newTrace()}, elements) {
			l.losses.mu.Lock()
			l.losses.kinds[why].unrecorded -= c.unrecorded
			l.losses.mu.Unlock()
		}
	}
}

func recent(event, now time.Time) bool {
	return !event.IsZero() && now.Sub(event).Abs() < lossAlertLife
}

// Alerts is an alert.Source.
func (l *Log) Alerts() (alerts []alert.Alert) {
	add := func(code alert.Code, severity alert.Severity, action, format string, args ...any) {
		alerts = append(alerts,
			alert.Alert{Code: code, Severity: severity, Message: fmt.Sprintf(format, args...), Action: action})
	}
	now, files, lost := l.config.Now(), l.files.state(), l.losses.snapshot()
	if files.failure != nil {
		add("AuditFailing", alert.Major, "Make room in the state directory's file system, or mend it. The node keeps trying.",
			"The audit log cannot be written, so its messages are dropped: %v.", files.failure)
	} else if recent(lost[lostBehind].last, now) || recent(lost[lostUnwritten].last, now) {
		add("AuditMessagesLost", alert.Major, "'sgd audit --type LOST' says when. Check the state directory's drive.",
			"%d audit messages could not be written since the node started.",
			lost[lostBehind].total+lost[lostUnwritten].total)
	}
	if recent(lost[lostStrangers].last, now) {
		add("AuditFlooded", alert.Minor, "'sgd audit summary --result DENY --by client' says where they come from.",
			"%d denied requests of unknown callers were left out of the audit log, as there were too many.",
			lost[lostStrangers].total)
	}
	keep := time.Duration(l.config.Settings().KeepDays) * 24 * time.Hour
	if t := files.trimmed; recent(t.At, now) && t.At.Sub(t.Through).Abs() < keep {
		add("AuditTrimmed", alert.Minor, "Raise --max-size with 'sgd audit set', or make room on the volume. "+
			"If a syslog server keeps the messages, set --keep-days 0.",
			"Audit messages up to %s were deleted for lack of room.", t.Through.UTC().Format(time.RFC3339))
	}
	if s := l.syslog.state(); s.failure != nil {
		add("AuditSyslogDown", alert.Major, "Check the server, and 'sgd audit settings'. The node's own log is not affected.",
			"Audit messages do not reach the syslog server: %v.", s.failure)
		alerts[len(alerts)-1].Grid = true
	} else if recent(s.lastDrop, now) {
		add("AuditSyslogLost", alert.Minor, "Take what is missing from the nodes' own logs, with 'sgd audit --raw'.",
			"The syslog server missed audit messages, the last at %s.", s.lastDrop.UTC().Format(time.RFC3339))
		alerts[len(alerts)-1].Grid = true
	}
	return alerts
}

// Counters are the log's figures. Dropped counts messages since the start, by reason.
type Counters struct {
	StoredBytes, WrittenBytes int64
	Dropped                   map[string]int64
}

// Counters is for metrics.
func (l *Log) Counters() Counters {
	files := l.files.state()
	c := Counters{files.stored, files.written, map[string]int64{"syslog": l.syslog.state().dropped}}
	for why, lost := range l.losses.snapshot() {
		c.Dropped[loss(why).String()] = lost.total
	}
	return c
}
