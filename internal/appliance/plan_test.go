package appliance

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/appliance/volume"
	"sgd/internal/units"
)

const goodPlan = "name: node1\npassword: correct horse\nallDrives: {count: 2}\n"

func TestParsePlanNamesTheMistake(t *testing.T) {
	for text, wanted := range map[string]string{
		goodPlan + "version: 2":                                       "plan.yaml:4: version: 2 is not one",
		goodPlan + "stateSize: 1MiB":                                  "plan.yaml:4: stateSize: 1MiB is too small",
		goodPlan + "drives: [{serial: A}]":                            "either a list of drives or allDrives",
		goodPlan + "passwordHash: x":                                  "either password or passwordHash",
		goodPlan + "s3: {https: nowhere}":                             "s3.https",
		goodPlan + "network: {grid: {interface: a, vlan: 5000}}":      "plan.yaml:4: network.grid.vlan",
		goodPlan + "handover: {url: http://a, certificateSha256: a}":  "never sent in the clear",
		goodPlan + "handover: {url: https://a, certificateSha256: a}": "64 hexadecimal digits",
		goodPlan + "eraze: true":                                      `unknown key "eraze"`,
		"name: a\npassword: hunter2\nallDrives: {count: 1}":           "plan.yaml:2: password:",
		"name: a\npassword: correct horse\ndrives: [{erase: true}]":   "drives[0]: give its serial or its device",
		"name: a\npassword: correct horse\nallDrives: {count: 0}":     "allDrives.count",
	} {
		_, err := ParsePlan("plan.yaml", []byte(text))
		require.ErrorContains(t, err, wanted, text)
		require.NotRegexp(t, "hunter2|horse", err.Error())
	}
}

// The error goes to the log and to a screen that needs no password.
func TestParsePlanKeepsAMisplacedPasswordOutOfItsError(t *testing.T) {
	for _, line := range []string{
		"password:hunter2hunter2", "password: *hunter2hunter2", "password: !hunter2hunter2 x", "password: {hunter2hunter2}",
		"password: [hunter2hunter2]", "passwordHash: hunter2hunter2", "password: a: hunter2hunter2",
		"password hunter2hunter2: x",
	} {
		_, err := ParsePlan("plan.yaml", []byte("name: a\nallDrives: {count: 1}\n"+line+"\n"))
		require.Error(t, err, line)
		require.NotContains(t, err.Error(), "hunter2", line)
	}
	for _, text := range []string{
		"name:node1\npassword:hunter2hunter2\n", "name = node1\nPassword = hunter2hunter2\n",
		"name: a\nallDrives:\n  count:1\n  password:hunter2hunter2\n",
	} {
		_, err := ParsePlan("plan.yaml", []byte(text))
		require.Error(t, err, text)
		require.NotContains(t, err.Error(), "hunter2", text)
	}
}

func TestParseCommandLine(t *testing.T) {
	require.Equal(t, BootOptions{Setup: "/a b.yaml", SetupSHA256: "00", Reinstall: true, Port: "52:54:00:ab:00:10"},
		ParseCommandLine(`sgd.setup=old quiet sgd.setup="/a b.yaml" sgd.setup.sha256=00 BOOTIF=01-52-54-00-AB-00-10 `+
			"sgd.reinstall\n"))
	require.Equal(t, BootOptions{Setup: "http://a/?b=c"}, ParseCommandLine("sgd.setup=http://a/?b=c sgd.reinstall=no"))
	require.NotEmpty(t, ParseCommandLine("sgd.setup.sha256=").SetupSHA256, "an empty pin does not turn the check off")
}

func TestFetchPlan(t *testing.T) {
	files := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/good":
			fmt.Fprint(w, goodPlan)
		case "/huge":
			fmt.Fprint(w, goodPlan, strings.Repeat("#", 1<<20))
		case "/moved":
			http.Redirect(w, r, "/good", http.StatusFound)
		default:
			http.NotFound(w, r)
		}
	})
	plain, secure := httptest.NewServer(files), httptest.NewTLSServer(files)
	defer plain.Close()
	defer secure.Close()
	path, sum := filepath.Join(t.TempDir(), "plan.yaml"), fmt.Sprintf("%X", sha256.Sum256([]byte(goodPlan)))
	require.NoError(t, os.WriteFile(path, []byte(goodPlan), 0o600))

	for _, c := range []struct{ source, sum, refusal string }{
		{path, "", ""},
		{plain.URL + "/good", "", ""},
		{secure.URL + "/good", sum, ""},
		{secure.URL + "/good", "", "needs sgd.setup.sha256"},
		{path, strings.Repeat("0", 64), "does not have the SHA-256"},
		{path, "none", "64 hexadecimal digits"},
		{plain.URL + "/gone?token=secret", "", "404"},
		{plain.URL + "/moved", "", "302"},
		{plain.URL + "/huge", "", "larger than 1 MiB"},
		{"plan.yaml", "", "absolute path"},
	} {
		plan, err := BootOptions{Setup: c.source, SetupSHA256: c.sum}.fetchPlan(t.Context())
		if c.refusal == "" {
			require.NoError(t, err)
			require.Equal(t, "node1", plan.Name)
		} else {
			require.ErrorContains(t, err, c.refusal)
			require.NotContains(t, err.Error(), "secret")
		}
	}
}

func TestHandoverGoesOnlyToThePinnedServer(t *testing.T) {
	received := 0
	server := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { received++ }))
	err := Handover{server.URL, strings.Repeat("0", 64)}.put(t.Context(), []byte("key"))
	require.ErrorContains(t, err, "not the plan's")
	pin := fmt.Sprintf("%x", sha256.Sum256(server.Certificate().Raw))
	require.NoError(t, Handover{server.URL, pin}.put(t.Context(), []byte("key")))
	server.Close()
	require.Equal(t, 1, received)
}

func blank(serial string, grade disk.Grade, size units.Size) Drive {
	return Drive{Drive: hardware.Drive{
		Name: "none-" + serial, Device: "/none/" + serial, Serial: serial, Grade: grade, Size: int64(size),
	}}
}

func TestLayoutPlacesTheStateVolumes(t *testing.T) {
	hdd, hdd2 := blank("H", disk.HDD, 20*units.TiB), blank("H2", disk.HDD, 20*units.TiB)
	small, large := blank("S", disk.Flash, 800*units.GiB), blank("L", disk.Flash, 8*units.TiB)
	for _, c := range []struct {
		drives  []Drive
		holders string
		size    units.Size
		notices []string
	}{
		{[]Drive{hdd, small, blank("T", disk.Flash, 4*units.GiB), large}, "L S", 100 * units.GiB, nil},
		{[]Drive{hdd, large}, "L H", 512 * units.GiB, []string{"second state volume is on a spinning"}},
		{[]Drive{hdd2, hdd}, "H H2", 512 * units.GiB, []string{"index is on a spinning"}},
		{[]Drive{small, blank("T", disk.Flash, units.GiB)}, "S", 100 * units.GiB, []string{"one drive only"}},
	} {
		layout, err := Plan{AllDrives: &AllDrives{Count: len(c.drives)}}.Layout(c.drives)
		require.NoError(t, err)
		require.Equal(t, c.holders, strings.Join(linkNames(layout.holders()), " "))
		require.Equal(t, c.size, layout.StateSize)
		require.Len(t, layout.Drives, len(c.drives))
		require.Len(t, layout.Notices, len(c.notices))
		for i, notice := range c.notices {
			require.Contains(t, layout.Notices[i], notice)
		}
	}
}

func TestLayoutRefuses(t *testing.T) {
	drives := []Drive{blank("A", disk.Flash, units.TiB), blank("B", disk.HDD, units.TiB), blank("C", disk.HDD, units.TiB)}
	drives[1].Holds, drives[2].Fault = "an XFS file system", "input/output error"
	for wanted, plan := range map[string]Plan{
		"no consent to erase it":      {Drives: []DriveChoice{{Serial: "A", Erase: true}, {Serial: "B"}}},
		"cannot be read":              {Drives: []DriveChoice{{Serial: "C", Erase: true}}},
		"chosen twice":                {Drives: []DriveChoice{{Serial: "A"}, {Device: "/none/A"}}},
		`there is no "/none/B A"`:     {Drives: []DriveChoice{{Serial: "A", Device: "/none/B", Erase: true}}},
		"is 2, but the machine has 3": {AllDrives: &AllDrives{Count: 2, Erase: true}},
		"is 4, and the machine has 3": {AllDrives: &AllDrives{Count: 4, Erase: true}},
		"no drive has room":           {Drives: []DriveChoice{{Serial: "A"}}, StateSize: units.TiB},
	} {
		_, err := plan.Layout(drives)
		require.ErrorContains(t, err, wanted)
	}
}

func TestLinkNamesAreSafeAndDistinct(t *testing.T) {
	drives := []Drive{blank("../a b*", disk.HDD, 0), blank("N", disk.Flash, 0), blank("N", disk.Flash, 0), {}}
	drives[1].Name, drives[2].Name, drives[3].Name = "nvme0n1", "nvme0n2", "vda"
	require.Equal(t, []string{"___a_b_", "N.nvme0n1", "N.nvme0n2", "vda"}, linkNames(drives))
}

func TestSecondPathToADriveIsLeftOut(t *testing.T) {
	drives := []Drive{blank("A", disk.HDD, units.TiB), blank("A", disk.HDD, units.TiB), {}, {}}
	drives[0].WWN, drives[1].WWN, drives[0].Fault = "5000", "5000", "no answer"
	require.Equal(t, drives[1:], withoutSecondPaths(drives))
}

func TestOnlyTheUnfinishedNodesDrivesAreLeftovers(t *testing.T) {
	unfinished, sibling := &disk.Label{}, &disk.Label{Node: disk.NodeID{UUID: uuid.New()}}
	drives := discountLeftovers([]Drive{
		{Holds: "sgd", Label: unfinished, layout: volume.Layout{Unfinished: true}},
		{Holds: "sgd", Label: unfinished},
		{Holds: "another node of the same grid", Label: sibling},
	})
	require.Equal(t, []bool{true, true, false}, []bool{drives[0].Blank(), drives[1].Blank(), drives[2].Blank()})
}

func TestAMissingKeyIsNamedAlsoBesideASecret(t *testing.T) {
	_, err := ParsePlan("p", []byte("password: correct horse\nallDrives: {count: 1}\n"))
	require.ErrorContains(t, err, `key "name" is missing`)
	require.NotContains(t, err.Error(), "horse")
}
