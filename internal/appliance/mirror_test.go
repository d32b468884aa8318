package appliance

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func newVolume(t *testing.T, now time.Time) (dir string, first snapshot) {
	dir = t.TempDir()
	require.NoError(t, files{configName: []byte("config"), "master.key": []byte("key")}.writeTo(dir))
	first, err := refresh(dir, manifest{InUse: true}, now)
	require.NoError(t, err)
	return dir, first
}

func put(t *testing.T, dir, name, content string) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
}

func stamp(t *testing.T, dir, name string, written time.Time) {
	require.NoError(t, os.Chtimes(filepath.Join(dir, name), written, written))
}

func TestOnlySettingsRaiseTheGeneration(t *testing.T) {
	now := time.UnixMilli(5000)
	dir, first := newVolume(t, now)
	require.EqualValues(t, 5000, first.Generation)
	for _, name := range []string{
		"superblock", "server.crt", "console.attempts", "maintenance.json", "lock", "addresses.json", ".half",
	} {
		put(t, dir, name, "changes by itself")
	}
	same, err := refresh(dir, first.manifest, now.Add(time.Hour))
	require.NoError(t, err)
	require.Equal(t, first.manifest, same.manifest)
	require.Len(t, same.files, 6, "what is only of this run is not copied")

	put(t, dir, "new.key", "x")
	later, err := refresh(dir, same.manifest, now.Add(-time.Second))
	require.NoError(t, err)
	require.EqualValues(t, 5001, later.Generation, "also if the clock has gone back")
}

func TestChangeJustBeforeAPowerCutCounts(t *testing.T) {
	inUse, first := newVolume(t, time.Now())
	standby := t.TempDir()
	require.NoError(t, first.copyTo(standby))
	for dir, ahead := range map[string]int64{inUse: 1, standby: 0} {
		put(t, dir, configName, "on the standby, this is half a copy")
		stamp(t, dir, configName, time.Now().Add(time.Second))
		found, err := loadManifest(dir)
		require.NoError(t, err)
		require.Equal(t, first.Generation+ahead, found.Generation)
	}
}

func TestSettingsThatChangedUnwrittenRankBehindTheirCopy(t *testing.T) {
	for name, damage := range map[string]func(dir string){
		"rot": func(dir string) {
			put(t, dir, configName, "confog")
			stamp(t, dir, configName, time.Now().Add(-time.Hour))
		},
		"loss": func(dir string) { require.NoError(t, os.Remove(filepath.Join(dir, "ca.key"))) },
	} {
		dir, first := newVolume(t, time.Now())
		put(t, dir, "ca.key", "x")
		copied, err := refresh(dir, first.manifest, time.Now())
		require.NoError(t, err)
		damage(dir)
		found, err := loadManifest(dir)
		require.NoError(t, err)
		require.Equal(t, copied.Generation-1, found.Generation, name)
		used, err := refresh(dir, found, time.Now())
		require.NoError(t, err)
		require.Less(t, used.Generation, copied.Generation, "%s: also if the copy comes late", name)
	}
}

func TestALostOrChangedKeyNeitherSpreadsNorWins(t *testing.T) {
	for _, key := range []string{"", "kez"} {
		dir, first := newVolume(t, time.Now())
		put(t, dir, "master.key", key)
		_, err := refresh(dir, first.manifest, time.Now())
		require.ErrorIs(t, err, errIncomplete)
		found, err := loadManifest(dir)
		require.NoError(t, err)
		require.Zero(t, found.Generation)
	}
}

func TestNewerFormatIsNotOverwritten(t *testing.T) {
	_, first := newVolume(t, time.Now())
	newer := t.TempDir()
	put(t, newer, manifestName, `{"version": 2, "generation": "of another kind"}`)
	require.ErrorIs(t, first.copyTo(newer), errNewer)
	require.NoFileExists(t, filepath.Join(newer, configName))
}
