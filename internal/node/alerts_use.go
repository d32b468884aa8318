package node

import (
	"fmt"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/audit"
	"sgd/internal/units"
	"sgd/raid"
	"sgd/s3"
)

// This file has the alerts that come of how the grid is used.

const (
	// Space is low with less than these percentages free.
	lowSpace, veryLowSpace = 10, 5
	// auditSlack is how far below its floor the audit log's own work may take the volume.
	auditSlack = 64 << 20
	// largePutLife is how long an alert recalls one.
	largePutLife = 24 * time.Hour
)

func (n *Node) spaceAlerts() []alert.Alert {
	var list alerts
	list.addSpace(n.Storage.Pool.Drives(), n.Storage.Pool.ExtentSize())
	if space, err := audit.SpaceOf(string(n.dir)); err == nil {
		list.addStateSpace(space, n.env.Host != nil)
	}
	return list
}

// addSpace looks at the whole grid, since new data goes to whichever drives have room.
func (l *alerts) addSpace(drives []raid.DriveState, extentSize int64) {
	for _, grade := range []disk.Grade{disk.Flash, disk.HDD} {
		var usable, free int64
		for _, d := range drives {
			if d.Grade == grade && d.Accepts() {
				room := int64(max(d.Free-d.Reserved, 0))
				usable, free = usable+int64(d.Extents-d.Free)+room, free+room
			}
		}
		if free*100 >= usable*lowSpace {
			continue
		}
		a := alert.Alert{
			Code: "SpaceLow", Severity: alert.Minor, Subject: grade.String(), Grid: true,
			Message: fmt.Sprintf("Only %d%% of the room on %v is free: %s, before redundancy.",
				free*100/usable, grade, units.Size(free*extentSize).Rounded()),
			Action: "Add drives of that grade or a node, delete objects, or have ILM keep less there.",
		}
		if free*100 < usable*veryLowSpace {
			a.Severity = alert.Major
		}
		*l = append(*l, a)
	}
}

// addStateSpace is told whether the state directory has its file system to itself.
func (l *alerts) addStateSpace(space audit.Space, dedicated bool) {
	if space.Free < space.Floor()-auditSlack || dedicated && space.Free*100 < space.Total*veryLowSpace {
		l.notice("StateSpaceLow", alert.Major, fmt.Sprintf("The state directory's file system has only %s free. "+
			"At 256MiB, writes are refused.", units.Size(space.Free).Rounded()),
			"Make room there, delete objects, or add a node to share the metadata.")
	}
}

// largePuts recalls the objects above 5 GiB that were stored with one request.
type largePuts struct {
	now func() time.Time

	mu              sync.Mutex
	count           int
	last            time.Time
	request, tenant string
}

func (p *largePuts) note(record *s3.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now().Sub(p.last).Abs() >= largePutLife {
		p.count = 0
	}
	p.count, p.last, p.request, p.tenant = p.count+1, p.now(), record.RequestID, string(record.BucketOwner)
}

func (p *largePuts) alerts() []alert.Alert {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now().Sub(p.last).Abs() >= largePutLife {
		return nil
	}
	return []alert.Alert{{
		Code: "LargePut", Severity: alert.Minor, Grid: true,
		Message: fmt.Sprintf("Objects above 5 GiB were stored with one PUT: %d, the last for tenant %s at %s.",
			p.count, p.tenant, p.last.UTC().Format(time.RFC3339)),
		Action: "Have the client use multipart uploads, which need not start again after a fault. " +
			"The node's log names the object, under request " + p.request + ".",
	}}
}
