package appliance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/internal/storage"
)

const (
	socketName      = "keeper.sock"
	preparePatience = 100 * time.Second
)

// prepareRequest goes to the keeper, since the node's sandbox cannot mount.
type prepareRequest struct {
	Drive     admin.NewDrive `json:"drive"`
	Replacing string         `json:"replacing"`
}

type prepareAnswer struct {
	Drive admin.NewDrive `json:"drive"`
	Error string         `json:"error"`
	// Holds is set if all that is lacking is the consent to erase this.
	Holds *disk.OccupiedError `json:"holds"`
}

// listen answers the node until ctx ends. Only root can enter the socket's directory.
func (k *keeper) listen(ctx context.Context) error {
	_ = os.Remove(k.runPath(socketName)) // Listen reports one that is left.
	listener, err := net.Listen("unix", k.runPath(socketName))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	k.jobs.Go(func() {
		for ctx.Err() == nil {
			if conn, err := listener.Accept(); err == nil {
				k.jobs.Go(func() { k.answer(ctx, conn) })
			} else {
				pause(ctx, k.Interval)
			}
		}
	})
	return nil
}

func (m *Machine) answer(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	var request prepareRequest
	err := errors.Join(conn.SetDeadline(time.Now().Add(preparePatience)), json.NewDecoder(conn).Decode(&request))
	var prepared Prepared
	if err == nil {
		choice := DriveChoice{Device: request.Drive.Path, Erase: request.Drive.Wipe}
		if request.Drive.Grade != disk.AnyGrade {
			choice.Grade = config.Grade(request.Drive.Grade.String())
		}
		prepared, err = m.PrepareDrive(ctx, choice, request.Replacing)
	}
	answer := prepareAnswer{Drive: prepared.NewDrive}
	if err != nil {
		answer.Error = err.Error()
		answer.Holds, _ = errors.AsType[*disk.OccupiedError](err)
	}
	if err := json.NewEncoder(conn).Encode(answer); err != nil {
		m.options.Env.Log.Warn("the node was not answered", "error", err)
	}
}

// Host returns the machine as its node sees it.
func (m *Machine) Host() node.Host { return host{m} }

type host struct{ machine *Machine }

func (h host) PrepareDrive(drive admin.NewDrive, replacing string) (admin.NewDrive, error) {
	conn, err := net.Dial("unix", h.machine.runPath(socketName))
	var answer prepareAnswer
	if err == nil {
		defer conn.Close()
		err = errors.Join(conn.SetDeadline(time.Now().Add(preparePatience)),
			json.NewEncoder(conn).Encode(prepareRequest{drive, replacing}), json.NewDecoder(conn).Decode(&answer))
	}
	switch {
	case err != nil:
		return drive, fmt.Errorf("%w: the keeper of the state volumes does not answer: %w", storage.ErrRefused, err)
	case answer.Holds != nil:
		return drive, fmt.Errorf("%w: %w", storage.ErrRefused, answer.Holds)
	case answer.Error != "":
		return drive, fmt.Errorf("%w: %s", storage.ErrRefused, answer.Error)
	}
	return answer.Drive, nil
}

func (h host) Alerts() (alerts []alert.Alert) {
	status, err := h.machine.Status()
	if err != nil {
		status.Problems = []string{"The state volumes are in an unknown state: " + err.Error()}
	}
	for _, problem := range status.Problems {
		alerts = append(alerts, alert.Alert{
			Code: "StateVolume", Severity: alert.Major, Subject: problem, Message: problem, Degrades: true,
			Action: "If a drive with a state volume is lost, put it back or replace it. The node then copies by itself.",
		})
	}
	for _, notice := range status.Notices {
		alerts = append(alerts, alert.Alert{
			Code: "FewFlashDrives", Severity: alert.Minor, Subject: notice, Message: notice,
			Action: "Add flash drives until the node has two.",
		})
	}
	if status.RecoveryPending {
		alerts = append(alerts, alert.Alert{
			Code: "RecoveryFilePending", Severity: alert.Minor, Message: "Nobody has taken the recovery file yet.",
			Action: "Take it at the console, and keep it away from this machine.",
		})
	}
	return alerts
}
