package ilm

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"sgd/disk"
	"sgd/raid"
)

// gridOf has a node like the demo's for each letter, which is its site. A capital is a node that is away.
func gridOf(sites string) (drives Drives) {
	for number, site := range sites {
		for _, d := range drivesOf(3, 6) {
			d.Node, d.Site = disk.NodeID{UUID: [16]byte{byte(number)}}, string(site|' ')
			d.Healthy, d.Away = site >= 'a', site < 'a'
			drives = append(drives, d)
		}
	}
	return drives
}

func TestTheDefaultStripeOutlivesANodeOrASite(t *testing.T) {
	for sites, want := range map[string]string{
		"a": "4+2", "aa": "4+2", "aaa": "4+2", "aaaa": "4+2", "aaaaa": "6+2", "aaaaaa": "8+2", "aaaaaaaaaa": "8+2",
		"aaA": "2+2", "aaaA": "4+2", "aaabbbccc": "4+2", "aaabbbCCC": "2+2", "aaabbb": "8+2", "aabbccddee": "6+2",
	} {
		assert.Equal(t, want+" on hdd", gridOf(sites).Large().String(), sites)
	}
}

func TestTheDefaultRecodesOnlyWhatMisfitsAWholeGrid(t *testing.T) {
	for _, c := range []struct {
		sites string
		data  int
		stays bool
	}{
		{"a", 8, true}, {"aa", 8, true}, {"aaa", 8, false}, {"aaA", 8, true}, {"aaaaa", 8, true},
		{"a", 2, true}, {"aaA", 2, true}, {"aaa", 2, false}, {"aaa", 4, true}, {"aaaaaaaa", 4, true},
	} {
		drives := gridOf(c.sites)
		placement := raid.Placement{Layout: raid.Layout{Data: c.data, Parity: 2}, Grade: disk.HDD}
		segment := &raid.Segment{Placement: placement}
		assert.Equal(t, c.stays, drives.defaultTarget(SmallObject).Accepts(segment, drives), "%+v", c)
		assert.Equal(t, !c.stays, Default().Strays(drives)(placement), "%+v", c)
	}
}
