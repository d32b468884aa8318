//go:build system

package appliance

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/appliance"
	"sgd/internal/password"
	"sgd/internal/secret"
	"sgd/internal/units"
	"sgd/test/harness"
)

func TestSetUpErasesOnlyWithConsent(t *testing.T) {
	r := newRig(t, "H1", "F1", "F2", "H2", "Hother")
	for _, serial := range []string{"H2", "Hother"} {
		harness.Find(t, "mkfs.ext4").Run("-q", r.all[serial].Device)
	}
	other := r.head("Hother")
	r.on()
	r.awaitState(appliance.Blank)

	wanted := plan("H1", "F1", "F2", "H2")
	_, err := r.SetUp(t.Context(), wanted, nil)
	require.ErrorContains(t, err, "(H2) holds an ext2, ext3 or ext4 file system")
	require.Equal(t, make([]byte, units.MiB), r.head("F1"), "a refusal changes nothing")

	wanted.Drives[3].Erase = true
	result, err := r.SetUp(t.Context(), wanted, nil)
	require.NoError(t, err)
	require.Len(t, result.Drives, 4)
	status := r.awaitServing("F1", "F2")
	require.Empty(t, append(status.Problems, status.Notices...))
	require.NoError(t, password.NewStore(r.StateDir(), time.Now).Verify(thePassword))
	require.Equal(t, other, r.head("Hother"))
	_, err = r.SetUp(t.Context(), wanted, nil)
	require.ErrorIs(t, err, appliance.ErrSetUp)

	for _, serial := range []string{"F1", "F2"} { // One has sectors of 512 bytes, and the other of 4 KiB.
		verified := harness.Find(t, "sfdisk").Exits(0, "--verify", "--list", "--output", "Name,Size", r.all[serial].Device)
		require.Empty(t, verified.Stderr)
		require.Regexp(t, `sgd-state +1G\nsgd-raw +1022M\n(.|\n)*No errors detected`, verified.Stdout)
		require.Equal(t, "sgd-state\n", harness.Find(t, "e2label").Run(r.device(serial).Partition(1)))
	}

	r.off()
	r.on()
	require.True(t, r.awaitServing("F1", "F2").RecoveryPending, "the recovery file outlasts a reboot")
	recovery, err := r.RecoveryFile()
	require.NoError(t, err)
	require.Contains(t, string(recovery), "grid: "+result.GridID.String())
	_, key, _ := strings.Cut(string(recovery), "key: ")
	require.NotContains(t, r.log.String(), key[:8])
	require.NotContains(t, r.log.String(), thePassword)
	require.NoError(t, r.AcknowledgeRecovery())
	harness.Await(t, "the copy to go too", func() bool {
		_, err := os.Stat(r.copyOf("F2", "sgd-recovery.txt"))
		return os.IsNotExist(err)
	})
	_, err = r.RecoveryFile()
	require.ErrorIs(t, err, appliance.ErrAcknowledged)
}

func TestInterruptedSetUpIsRunAgainWithoutConsent(t *testing.T) {
	r := newRig(t, "F1", "F2", "H1")
	for _, step := range []string{"(F2)", "Formatting", "Storing"} {
		func() {
			defer func() { require.Equal(t, "power cut", recover(), "at %s", step) }()
			_, err := r.SetUp(context.Background(), plan("F1", "F2", "H1"), func(text string) {
				if strings.Contains(text, step) {
					panic("power cut")
				}
			})
			require.NoError(t, err)
		}()
		r.on()
		require.Contains(t, r.awaitState(appliance.Blank).Message, "interrupted")
		r.off()
	}
	r.on()
	_, err := r.SetUp(t.Context(), plan("F1", "F2", "H1"), nil)
	require.NoError(t, err)
	r.awaitServing("F1", "F2")
}

func TestUnattendedSetUpRunsOnce(t *testing.T) {
	r := newRig(t, "F1", "F2", "H1")
	kits := make(chan []byte, 1)
	receiver := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		kit, _ := io.ReadAll(request.Body)
		kits <- kit
	}))
	defer receiver.Close()
	text := fmt.Sprintf(`{name: node1, password: %s, allDrives: {count: 3, erase: true}, s3: {https: "127.0.0.1:0"},
admin: {https: "127.0.0.1:0"}, handover: {url: "%s", certificateSha256: "%x"}}`,
		thePassword, receiver.URL, sha256.Sum256(receiver.Certificate().Raw))
	plans := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }))
	defer plans.Close()
	options := appliance.BootOptions{Setup: plans.URL, SetupSHA256: fmt.Sprintf("%x", sha256.Sum256([]byte(text)))}

	r.pull("H1")
	r.boot(options)
	r.await("a complaint", func(s appliance.Status) bool { return strings.Contains(s.Message, "the machine has 2") })
	r.plug("H1")
	r.awaitServing("F1", "F2")
	r.await("the handover", func(s appliance.Status) bool { return !s.RecoveryPending })
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, appliance.KitName), <-kits, 0o600))
	harness.Find(t, "tar").Run("-C", dir, "-xf", filepath.Join(dir, appliance.KitName))
	harness.Sgd(t).Run("--config", filepath.Join(dir, "sgd-access/sgd.yaml"), "tenant", "create", "first")
	_, err := secret.ReadRecovery(filepath.Join(dir, "sgd-access/sgd-recovery.txt"))
	require.NoError(t, err)

	// The plan fits these three drives too, and consents to erase them.
	r.off()
	r.pull("F1", "F2")
	r.add("F3")
	r.add("F4")
	r.boot(options)
	r.awaitState(appliance.NeedsRecovery)
	require.Equal(t, make([]byte, units.MiB), r.head("F3"))
	r.plug("F1", "F2")
	r.await("the node", func(s appliance.Status) bool { return s.State == appliance.Running })
	r.awaitAnswer()
	r.requireTenants("first")
}

func TestReinstall(t *testing.T) {
	r := newNode(t)
	r.off()
	r.boot(appliance.BootOptions{Reinstall: true})
	r.awaitState(appliance.Held)
	anew := plan("F1", "F2")
	_, err := r.SetUp(t.Context(), anew, nil)
	require.ErrorContains(t, err, "holds an sgd drive")
	anew.Drives[0].Erase, anew.Drives[1].Erase = true, true
	_, err = r.SetUp(t.Context(), anew, nil)
	require.NoError(t, err)
	r.awaitServing("F1", "F2")
	r.requireTenants()
}

func TestRecoverAfterLosingBothStateDrives(t *testing.T) {
	r := newNode(t, "H1", "H2", "H3")
	recovery, err := r.RecoveryFile()
	require.NoError(t, err)
	r.off()
	r.pull("F1", "F2")
	r.add("F3")
	r.on()
	r.awaitState(appliance.NeedsRecovery)

	_, err = r.Recover(t.Context(), plan("F3"), []byte(strings.Replace(string(recovery), "grid: ", "grid: 0", 1)), nil)
	require.ErrorIs(t, err, secret.ErrMistyped)
	_, err = r.Recover(t.Context(), plan(), recovery, nil)
	require.ErrorContains(t, err, "choose a new drive")
	ownDrive := plan("H1")
	ownDrive.Drives[0].Erase = true
	_, err = r.Recover(t.Context(), ownDrive, recovery, nil)
	require.Error(t, err)

	_, err = r.Recover(t.Context(), plan("F3"), recovery, nil)
	require.NoError(t, err)
	r.awaitServing("F3")
	r.requireTenants("first")
	prepared, err := r.PrepareDrive(t.Context(), appliance.DriveChoice{Serial: "F3"}, "")
	require.NoError(t, err)
	r.sgd.Run("drive", "replace", "F1", prepared.Path)
}

func TestRecoverFormatsOnlyDamagedVolumes(t *testing.T) {
	r := newNode(t, "H1")
	recovery, err := r.RecoveryFile()
	require.NoError(t, err)
	r.off()
	_, err = r.Recover(t.Context(), plan(), recovery, nil)
	require.ErrorContains(t, err, "needs no recovery")
	r.on()
	r.awaitServing("F1", "F2")
	r.off()

	for _, serial := range []string{"F1", "F2"} {
		harness.Find(t, "dd").Run("if=/dev/zero", "of="+r.device(serial).Partition(1), "bs=1M", "count=1", "conv=fsync")
	}
	r.on()
	require.Len(t, r.awaitState(appliance.NeedsRecovery).Problems, 2)
	_, err = r.Recover(t.Context(), plan(), recovery, nil)
	require.NoError(t, err)
	r.awaitServing("F1", "F2")
	r.requireTenants("first")
}
