package node

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/heal"
	"sgd/internal/maintenance"
	"sgd/internal/meta/superblock"
)

// noticeableLag is how far the lock clock may be behind before the status says so.
const noticeableLag = 5 * time.Minute

const (
	codeMaintenance alert.Code = "Maintenance"

	waitForIt   = "Wait: the node does this by itself."
	callSupport = "Read the node's log. 'sgd support-bundle' gathers it for others."
)

// AddAlerts makes a part's alerts show in the status, and their messages among its problems or notices.
// It is called before Run.
func (n *Node) AddAlerts(source alert.Source) { n.alertSources = append(n.alertSources, source) }

// alerts is a list in the making.
type alerts []alert.Alert

// problem adds an alert that makes the node degraded.
func (l *alerts) problem(code alert.Code, severity alert.Severity, message, action string) {
	*l = append(*l, alert.Alert{Code: code, Severity: severity, Message: message, Action: action, Degrades: true})
}

func (l *alerts) notice(code alert.Code, severity alert.Severity, message, action string) {
	*l = append(*l, alert.Alert{Code: code, Severity: severity, Message: message, Action: action})
}

// ofGrid marks the alerts from an index on as the grid's: they are about what all nodes share.
func (l *alerts) ofGrid(from int) {
	for i := from; i < len(*l); i++ {
		(*l)[i].Grid = true
	}
}

// addAlerts completes a status whose problems and notices are the healer's.
func (n *Node) addAlerts(status *admin.Status, health heal.Health, ilmFailure error) {
	// The healer has sentences of its own for these.
	var ofStorage alerts
	n.alertMetadata(&ofStorage, health)
	ofStorage.addSegments(health)
	ofStorage.addTasks(health.Tasks)
	for i, d := range health.Drives {
		ofStorage.addDriveState(status.Drives[i], d.Standing == superblock.In)
	}
	ofStorage.addUntyped(health.Problems)

	var others alerts
	others.addMaintenance(status.Maintenance)
	if status.Grid != nil {
		others = append(others, status.Grid.Alerts()...)
	}
	others.addILM(status, ilmFailure)
	others.addClock(n.clock.Lag())
	for _, d := range status.Drives {
		others.addDriveHealth(d)
	}
	for _, source := range n.alertSources {
		others = append(others, source()...)
	}
	for _, a := range others {
		switch {
		case a.Code == codeMaintenance: // It explains the others, and some displays show only the first.
			status.Problems = slices.Insert(status.Problems, 0, a.Message)
		case a.Degrades:
			status.Problems = append(status.Problems, a.Message)
		default:
			status.Notices = append(status.Notices, a.Message)
		}
	}
	status.Alerts = append(append([]alert.Alert{}, ofStorage...), others...)
	alert.Sort(status.Alerts)
}

func (n *Node) alertMetadata(l *alerts, health heal.Health) {
	spare, full := n.Storage.Meta.Usage().Spare, min(superblock.Tolerance, len(health.Drives)-1)
	if err := n.Storage.Meta.Err(); err != nil {
		l.problem("ReadOnly", alert.Critical, fmt.Sprintf("No change is accepted: %v.", err),
			"Mend that, and restart sgd.")
	} else if spare < full {
		l.problem("MetadataDegraded", severityOfSpare(spare),
			fmt.Sprintf("The metadata survives the loss of %d more drives, not %d.", max(spare, 0), full),
			"Bring back or replace the drives that are lost. The node then copies it by itself.")
	}
	if full < superblock.Tolerance && !n.Storage.Roster.Gateway() {
		l.notice("TooFewDrives", alert.Minor, "This node has too few drives to survive the loss of two.",
			fmt.Sprintf("Give it at least %d with 'sgd drive add'.", superblock.Tolerance+1))
	}
	if n.Storage.Meta.Full() {
		l.notice("MetadataFull", alert.Critical, "There is no room for more metadata: writes are refused.",
			"Make room in the state directory's file system, delete objects, or add a drive.")
	}
}

func severityOfSpare(drives int) alert.Severity {
	if drives <= 0 {
		return alert.Critical
	}
	return alert.Major
}

func (l *alerts) addSegments(health heal.Health) {
	defer l.ofGrid(len(*l))
	if health.Unreadable > 0 {
		l.problem("DataUnreadable", alert.Critical,
			fmt.Sprintf("%d of %d segments have lost too many drives to be read.", health.Unreadable, health.Segments),
			"Bring the missing drives back. Do not wipe or replace them.")
	}
	if health.Damaged > 0 {
		l.problem("DataDamaged", alert.Critical,
			fmt.Sprintf("%d of %d segments have damage beyond repair.", health.Damaged, health.Segments),
			"Stop the node, run 'sgd check', and restore the objects that it names.")
	}
	if health.Degraded > 0 {
		l.problem("DataDegraded", severityOfSpare(health.CanLose),
			fmt.Sprintf("%d of %d segments have less than their full redundancy.", health.Degraded, health.Segments),
			"Pull no working drive until the node has rebuilt them.")
	}
	if health.Full {
		l.notice("DrivesFull", alert.Critical, "The drives are full.", "Delete objects, or add a drive.")
	}
}

func (l *alerts) addTasks(tasks []heal.Task) {
	defer l.ofGrid(len(*l))
	for _, task := range tasks {
		switch {
		case task.Blocked != nil && task.Kind != heal.Rebalance:
			l.problem("WorkBlocked", alert.Major, fmt.Sprintf("The %s is held up: %v.", task.Kind, task.Blocked),
				"Bring back missing drives, or add one. The node keeps trying.")
			(*l)[len(*l)-1].Subject = string(task.Kind)
		case task.Kind == heal.Verify:
			l.problem("Verifying", alert.Minor, "Data that may be damaged or out of date is being verified.", waitForIt)
		}
	}
}

// addUntyped covers the problems that the healer reports only in words, so that none goes without an alert.
func (l *alerts) addUntyped(problems []string) {
	defer l.ofGrid(len(*l))
	explained := slices.ContainsFunc(*l, func(a alert.Alert) bool { return a.Degrades })
	for _, problem := range problems {
		if !explained {
			l.problem("StorageProblem", alert.Major, problem, callSupport)
		}
	}
}

// nameForTechnician says what it takes to find a drive in a rack.
func nameForTechnician(d admin.Drive) string {
	var marks []string
	if d.Slot != "" {
		marks = append(marks, d.Slot)
	}
	if d.Serial != "" {
		marks = append(marks, "serial "+d.Serial)
	}
	if len(marks) == 0 {
		marks = []string{d.Path}
	}
	return fmt.Sprintf("Drive %s (%s)", d.ID.Short(), strings.Join(marks, ", "))
}

func replaceCommand(d admin.Drive) string { return "'sgd drive replace " + d.ID.Short() + " PATH'" }

// addDriveState is told whether the node still counts on the drive.
func (l *alerts) addDriveState(d admin.Drive, counted bool) {
	a, name := alert.Alert{Severity: alert.Major, Subject: d.ID.String(), Degrades: counted}, nameForTechnician(d)
	switch {
	case d.State == admin.DriveMissing:
		a.Code, a.Message = "DriveMissing", name+" is missing."
		a.Action = "Reseat it, or put in a new one and run " + replaceCommand(d) + "."
	case d.State == admin.DriveFailed:
		a.Code, a.Message = "DriveFailed", fmt.Sprintf("%s has failed: %s.", name, d.Fault)
		a.Action = "Put in a new one and run " + replaceCommand(d) + "."
	case d.Draining:
		a.Code, a.Severity, a.Message = "DriveDraining", alert.Minor, name+" is being drained."
		a.Action, a.Degrades = "Leave it in until it is no longer listed.", true
	default:
		return
	}
	*l = append(*l, a)
}

func (l *alerts) addDriveHealth(d admin.Drive) {
	if d.Health == nil || d.State != admin.DriveOK {
		return
	}
	a, name := alert.Alert{Subject: d.ID.String()}, nameForTechnician(d)
	switch d.Health.Verdict {
	case hardware.VerdictFailing:
		a.Code, a.Severity, a.Message = "DriveFailing", alert.Major, fmt.Sprintf("%s is failing: %s.", name, d.Health.Reason)
		a.Action = "While it still works, put in a new one and run " + replaceCommand(d) + "."
	case hardware.VerdictWarning:
		a.Code, a.Severity, a.Message = "DriveWarning", alert.Minor, fmt.Sprintf("%s warns that %s.", name, d.Health.Reason)
		a.Action = "Check its cooling, run 'sgd drive scrub', and plan to replace it if the warning stays."
	default:
		return
	}
	*l = append(*l, a)
}

func (l *alerts) addMaintenance(status maintenance.Status) {
	switch status.State {
	case maintenance.StateEntering:
		l.problem(codeMaintenance, alert.Minor, "The node is entering maintenance mode: new S3 requests are refused.",
			"Pull no drive until 'sgd maintenance status' says on.")
	case maintenance.StateOn:
		l.problem(codeMaintenance, alert.Minor, "The node is in maintenance mode: S3 is refused, and nothing is rebuilt.",
			"When the work is done, run 'sgd maintenance off'.")
	}
}

func (l *alerts) addILM(status *admin.Status, failure error) {
	defer l.ofGrid(len(*l))
	if failure != nil {
		l.problem("ILMFailed", alert.Major, fmt.Sprintf("ILM cannot work: %v.", failure), callSupport)
	}
	if stuck := status.ILM.Unachievable + status.ILM.Failed; stuck > 0 {
		l.problem("ILMUnachievable", alert.Major,
			fmt.Sprintf("ILM had to leave %d of the objects as they were.", stuck),
			"'sgd status' names one, and 'sgd ilm explain' says why. Add the drives that the policy needs, or change it.")
	}
	if status.ILM.Settling {
		l.problem("ILMSettling", alert.Minor, admin.ILMSettling, waitForIt)
	}
}

func (l *alerts) addClock(lag time.Duration) {
	const action = "Check that the machine's time is right, and synchronised."
	if lag > noticeableLag {
		l.notice("LockClockBehind", alert.Minor, fmt.Sprintf("Object locks end %v late: the system's clock jumped, "+
			"or the machine was off. The lock clock catches up by 14 minutes a day.", lag.Round(time.Second)), action)
	} else if lag < -noticeableLag {
		l.notice("ClockSetBack", alert.Minor, fmt.Sprintf("The system's clock was set back by %v. Default retentions "+
			"are that much longer for as long as a bucket with locks exists.", -lag.Round(time.Second)), action)
	}
}
