package ilm

import (
	"errors"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/raid"
)

const (
	acmeID = "12345678901234567890"
	// keep is the periods of a rule that changes nothing.
	keep = "periods: [{fromDay: 0, toDay: forever, placements: [{copies: 2, pool: all}]}]"
)

func epoch() time.Time { return time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC) }

func days(n int) time.Time { return epoch().AddDate(0, 0, n) }

func findAcme(name string) (string, error) {
	if name == "acme" || name == acmeID {
		return acmeID, nil
	}
	return "", errors.New("no such tenant")
}

func parsed(t *testing.T, text string) *Policy {
	t.Helper()
	policy, err := Parse("p.yaml", []byte(text), findAcme)
	require.NoError(t, err)
	return policy
}

// only is a policy of one rule with these keys.
func only(keys string) string { return "rules:\n- {name: r, " + keys + "}\n" }

// placed is a policy of one rule that keeps these placements.
func placed(placements string) string {
	return only("periods: [{fromDay: 0, toDay: forever, placements: [" + placements + "]}]")
}

// matching is a policy of a rule with this filter, and a default.
func matching(match string) string {
	return only("match: {"+match+"}, "+keep) + "- {name: rest, " + keep + "}\n"
}

func drivesOf(flash, hdd int) (drives Drives) {
	for i := range flash + hdd {
		drive := raid.DriveState{Grade: disk.HDD, Site: "east", Healthy: true}
		if drive.Drive = (disk.DriveID{UUID: uuid.UUID{byte(i + 1)}}); i < flash {
			drive.Grade = disk.Flash
		}
		drives = append(drives, drive)
	}
	return drives
}

func copiesOn(n int, grade disk.Grade) raid.Placement {
	return raid.Placement{Layout: raid.Copies(n), Grade: grade}
}

func codedOn(data, parity int, grade disk.Grade) raid.Placement {
	return raid.Placement{Layout: raid.Layout{Data: data, Parity: parity}, Grade: grade}
}
