package config

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func load(t *testing.T, dir, text string) (*Config, error) {
	path := filepath.Join(dir, "sgd.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Load(path)
}

func TestDefaults(t *testing.T) {
	config, err := load(t, t.TempDir(), "drives: [/drives/a]")
	require.NoError(t, err)
	require.NotEmpty(t, config.Node.Name)
	require.Equal(t, &Config{
		Node: Node{Name: config.Node.Name, Site: "default"}, StateDir: "/var/lib/sgd",
		Drives: []Drive{{Path: "/drives/a"}}, DriveTimeout: 30 * time.Second,
		S3: S3{HTTPS: ":18082", MaxConnections: 4096}, Admin: Admin{HTTPS: "127.0.0.1:18443"},
		Memory:   Memory{ReadCache: 64 << 20, TransferBuffers: 128 << 20, Connections: 128 << 20, Select: 256 << 20},
		LogLevel: LogInfo,
	}, config)
}

func TestEveryKey(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(filepath.Dir(dir))
	config, err := load(t, filepath.Base(dir), `
node: {name: 01, site: 東京}
stateDir: state
drives:
  - drives/*
  - path: /drives/b
    grade: HDD
driveTimeout: 1m
s3:
  https: 127.0.0.1:0
  http: :0
  certificateFile: tls/s3.crt
  keyFile: /keys/s3.key
  maxConnections: 10
admin:
  https: "[::1]:9"
memory: {readCache: 0, transferBuffers: 1 gb, connections: 32MiB, select: 16MiB}
logLevel: Debug
`)
	require.NoError(t, err)
	require.Equal(t, &Config{
		Node: Node{Name: "01", Site: "東京"}, StateDir: dir + "/state",
		Drives: []Drive{{Path: dir + "/drives/*"}, {Path: "/drives/b", Grade: GradeHDD}}, DriveTimeout: time.Minute,
		S3: S3{
			HTTPS: "127.0.0.1:0", HTTP: ":0", MaxConnections: 10,
			CertificateFile: dir + "/tls/s3.crt", KeyFile: "/keys/s3.key",
		},
		Admin: Admin{HTTPS: "[::1]:9"}, LogLevel: LogDebug,
		Memory: Memory{TransferBuffers: 1e9, Connections: 32 << 20, Select: 16 << 20},
	}, config)
	require.Equal(t, slog.LevelDebug, config.LogLevel.Level())
}

func TestMistakes(t *testing.T) {
	const drives = "drives: [a]\n"
	for text, want := range map[string]string{
		"":                                      `1: key "drives" is missing`,
		"#\ndrives:\n":                          `2: drives: 0 are listed`,
		"drives:\n- a\n- a":                     `3: drives[1]: "a" is already listed`,
		"drives:\n- grade: hdd":                 `2: drives[0]: key "path" is missing`,
		"drives:\n- path: a\n  grade: ssd":      `3: drives[0].grade: unknown value "ssd"; allowed: flash, hdd`,
		drives + "state_dir: a":                 `2: unknown key "state_dir" (did you mean "stateDir"?)`,
		drives + "stateDir: ~/state":            `2: stateDir: "~/state" needs a shell`,
		drives + "stateDir: ''":                 `2: stateDir: "" is not a path`,
		drives + "node:\n name: \"a\\nb\"":      `3: node.name: "a\nb" is not a name`,
		drives + "driveTimeout: 0s":             `2: driveTimeout: 0s is out of range; allowed: 1s to 1h`,
		drives + "memory:\n readCache: 64":      `3: memory.readCache: 64B is out of range; allowed: 1MiB to 1TiB, or 0`,
		drives + "s3:\n http: 18084":            `3: s3.http: "18084" is not an address; allowed: host:port`,
		drives + "s3:\n https: :99999":          `3: s3.https: ":99999" is not an address`,
		drives + "s3:\n https: 10.0.0.300:1":    `3: s3.https: "10.0.0.300:1" is not an address`,
		drives + "s3:\n https: https://a:1":     `3: s3.https: "https://a:1" is not an address`,
		drives + "s3:\n http: 127.0.0.1:18082":  `3: s3.http: port 18082 is also that of s3.https`,
		drives + "s3:\n https: 127.0.0.1:18443": `3: s3.https: port 18443 is also that of admin.https`,
		drives + "s3:\n keyFile: k":             `3: s3.keyFile: it is set without certificateFile`,
		drives + "s3:\n maxConnections: 0":      `3: s3.maxConnections: 0 is out of range`,
	} {
		_, err := load(t, t.TempDir(), text)
		require.ErrorContains(t, err, "sgd.yaml:"+want, text)
	}
}

func TestRenderLoadsBack(t *testing.T) {
	for _, name := range []string{
		"plain", "a b: #c ", `"q" 'r' \n`, "line\nbreak\r\ttab", "日本語🗄", "{{.}}*[", "\x01\x7f\u0085\u00a0\u2028\ufeff\uffff",
		"latin\xe9", "../up/",
	} {
		config := Default()
		config.Drives = []Drive{{Path: "/" + name}, {Path: "/b/" + name, Grade: GradeFlash}}
		config.StateDir = "/s/" + name
		if name != "plain" {
			config.Node = Node{Name: "null", Site: "#1: ~ 👩\u200d💻"}
			config.S3 = S3{HTTPS: "[::1]:0", HTTP: ":80", CertificateFile: "/c" + name, KeyFile: "/k" + name, MaxConnections: 1}
			config.Memory = Memory{ReadCache: 0, TransferBuffers: 1<<30 + 1, Connections: 1 << 29, Select: 1 << 30}
			config.DriveTimeout, config.LogLevel = 1500*time.Millisecond, LogWarn
		}
		text, err := Render(config)
		require.NoError(t, err)
		loaded, err := load(t, t.TempDir(), string(text))
		require.NoError(t, err, "%s", text)
		require.Equal(t, config, loaded)
	}
	_, err := Render(Default())
	require.ErrorContains(t, err, "drives: 0 are listed")
}

func TestFindDrives(t *testing.T) {
	dir := filepath.Join(t.TempDir(), `odd[1]*\`)
	require.NoError(t, os.Mkdir(dir, 0o700))
	for _, name := range []string{"hdd0", "hdd1", "x[0]", "x0"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	require.NoError(t, os.Symlink("hdd1", filepath.Join(dir, "link")))
	config, err := load(t, dir, "drives: ['hdd*', {path: link, grade: flash}, 'x[0]', gone, 'nvme*']")
	require.NoError(t, err)

	found, missing, err := config.FindDrives()
	require.NoError(t, err)
	want := []Drive{{Path: dir + "/hdd0"}, {Path: dir + "/hdd1", Grade: GradeFlash}, {Path: dir + "/x[0]"}}
	require.Equal(t, want, found)
	require.Equal(t, []string{dir + "/gone", dir + "/nvme*"}, missing)

	config.Drives[0].Grade = GradeHDD
	_, _, err = config.FindDrives()
	require.ErrorContains(t, err, "both as hdd and as flash")
}
