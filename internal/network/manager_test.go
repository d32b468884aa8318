package network

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/statedir"
	"sgd/net/firewall"
	"sgd/net/link"
)

// recorder is a kernel that only remembers the Grid Network's interface of each Apply.
type recorder struct {
	mu      sync.Mutex
	applied []string
}

func (*recorder) Run(context.Context) {}
func (*recorder) Status() link.Status { return link.Status{} }

func (r *recorder) Apply(_ context.Context, settings link.Settings) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	name := "nothing"
	if settings.Grid != nil {
		name = settings.Grid.Interface
	}
	r.applied = append(r.applied, name)
	return nil
}

func (r *recorder) take() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	applied := r.applied
	r.applied = nil
	return applied
}

func on(name string) *Settings {
	return &Settings{Settings: link.Settings{Grid: &link.Network{Interface: name, DHCP: true}}}
}

// boot starts a Manager that is never closed unless the test does so, like one that is killed.
func boot(t *testing.T, dir string, declared *Settings) (*Manager, *recorder) {
	m, kernel := newManager(Config{StateDir: statedir.Dir(dir), Declared: declared},
		Env{Now: time.Now, Log: slog.New(slog.DiscardHandler)}), &recorder{}
	m.start(kernel)
	t.Cleanup(m.stop)
	return m, kernel
}

func TestTrialEndsInTimeAndGoesBackToWhatWasConfirmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, kernel := boot(t, t.TempDir(), on("declared"))
		require.NoError(t, m.Apply(*on("first"), time.Minute))
		time.Sleep(59 * time.Second)
		require.NoError(t, m.Apply(*on("second"), time.Minute))
		time.Sleep(59 * time.Second)
		require.Equal(t, []string{"declared", "first", "second"}, kernel.take())
		require.Equal(t, SourceTrial, m.Status().Source)
		time.Sleep(2 * time.Second)
		require.Equal(t, []string{"declared"}, kernel.take())
		require.ErrorIs(t, m.Confirm(), ErrNoTrial)
		require.ErrorIs(t, m.Rollback(), ErrNoTrial)

		require.NoError(t, m.Apply(*on("kept"), time.Minute))
		require.NoError(t, m.Confirm())
		time.Sleep(time.Hour)
		require.NoError(t, m.Apply(*on("dropped"), time.Minute))
		require.NoError(t, m.Close())
		require.Equal(t, []string{"kept", "dropped", "kept"}, kernel.take())
		require.Error(t, m.Apply(*on("late"), time.Minute))
	})
}

func TestNothingIsTouchedWithoutSettingsOrALeftOverTrial(t *testing.T) {
	dir := t.TempDir()
	m, kernel := boot(t, dir, nil)
	require.False(t, m.Reload(nil))
	require.ErrorIs(t, m.Apply(*on(""), time.Minute), ErrInvalid)
	require.ErrorIs(t, m.Apply(*on("eth0"), 0), ErrInvalid)
	require.Empty(t, kernel.take())

	require.NoError(t, m.Apply(*on("eth0"), time.Hour))
	m, kernel = boot(t, dir, nil)
	require.Equal(t, []string{"nothing"}, kernel.take())
	require.Contains(t, m.Status().Notices[0], "rolled back")
	_, kernel = boot(t, dir, nil)
	require.Empty(t, kernel.take())
}

func TestEditedSectionOverrulesAConfirmedChangeForGood(t *testing.T) {
	dir := t.TempDir()
	m, _ := boot(t, dir, on("declared"))
	require.NoError(t, m.Apply(*on("applied"), time.Hour))
	require.NoError(t, m.Confirm())
	for _, start := range []struct{ declared, want string }{
		{"declared", "applied"}, {"edited", "edited"}, {"declared", "declared"},
	} {
		_, kernel := boot(t, dir, on(start.declared))
		require.Equal(t, []string{start.want}, kernel.take())
	}
}

func TestEmptySectionIsNotAnAbsentOne(t *testing.T) {
	config := Config{StateDir: statedir.Dir(t.TempDir()), Declared: &Settings{}}
	require.NoError(t, config.save(*on("applied")))
	settings, source, err := config.Confirmed()
	require.NoError(t, err)
	require.Equal(t, SourceApplied, source)
	require.Equal(t, on("applied"), settings)
}

func TestChangeThatCannotBeStoredStillRollsBack(t *testing.T) {
	dir := t.TempDir()
	m, kernel := boot(t, dir, on("declared"))
	require.NoError(t, m.Apply(*on("applied"), time.Hour))
	require.NoError(t, os.RemoveAll(dir))
	require.ErrorContains(t, m.Confirm(), "will roll back")
	require.NoError(t, m.Rollback())
	require.ErrorContains(t, m.Apply(*on("unmarked"), time.Hour), "was not changed")
	require.Equal(t, []string{"declared", "applied", "declared"}, kernel.take())
}

func TestDamagedFileIsAProblemAndIsKept(t *testing.T) {
	for text, want := range map[string]string{
		"": "network.yaml", "version: 1": "lacks", "version: 2\nnew: key": "needs a newer sgd",
		"version: 1\nnetwork: {grid: {}}": "is not an interface",
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "network.yaml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		m, kernel := boot(t, dir, on("declared"))
		require.Equal(t, []string{"declared"}, kernel.take())
		require.Contains(t, m.Status().Problems[0], want)
		require.FileExists(t, path)
	}
}

func TestFirewallFollowsThePortsOnlyWhileSomethingIsUntrusted(t *testing.T) {
	settings, err := load(t, fullSection)
	require.NoError(t, err)
	var loaded []firewall.Rules
	s := &shield{ensure: func(rules firewall.Rules) error { loaded = append(loaded, rules); return nil }}
	s.declare(settings)
	s.setPorts([]uint16{18082})
	require.Empty(t, loaded)
	require.NoError(t, s.protect([]string{"bond0.30"}))
	s.setPorts([]uint16{18082, 10443})
	require.Equal(t, firewall.Rules{
		Interfaces: []string{"bond0.30"}, Ports: []uint16{18082, 10443}, VRRP: true,
		Addresses: append(hosts(settings.Client.Addresses), hosts(settings.HAGroups[0].Addresses)...),
	}, loaded[1])
}
