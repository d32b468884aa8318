// Package config reads and writes sgd.yaml, the settings that a node needs before it can open its drives.
//
// A loaded Config is complete and valid, and its paths are absolute. Key names never change.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"sgd/internal/network"
	"sgd/internal/units"
	"sgd/internal/yamlfile"
)

// The usual addresses. S3 over plain HTTP is off unless a file sets it.
const (
	DefaultHTTPSAddress = ":18082"
	UsualHTTPAddress    = ":18084"
	DefaultAdminAddress = "127.0.0.1:18443"
	UsualGridPort       = "18500"
)

// Config is the content of sgd.yaml.
type Config struct {
	Node         Node          `yaml:"node"`
	StateDir     string        `yaml:"stateDir"`
	Drives       []Drive       `yaml:"drives,required"`
	DriveTimeout time.Duration `yaml:"driveTimeout"`
	S3           S3            `yaml:"s3"`
	Admin        Admin         `yaml:"admin"`
	Grid         Grid          `yaml:"grid"`
	Memory       Memory        `yaml:"memory"`
	LogLevel     LogLevel      `yaml:"logLevel"`
	// Network is nil if the machine's network is somebody else's business.
	Network *network.Settings `yaml:"network"`
	// RuntimeDir and ResolvConf may be empty; ForNetwork has their defaults. They are not part of Network, so that the
	// admin API cannot choose which files the node writes.
	RuntimeDir string `yaml:"runtimeDir"`
	ResolvConf string `yaml:"resolvConf"`
}

// Node names this node and its place in the grid.
type Node struct {
	Name string `yaml:"name"`
	Site string `yaml:"site"`
}

// S3 is where and how the S3 API is served. Addresses are host:port; port 0 picks a free one.
type S3 struct {
	HTTPS string `yaml:"https"`
	HTTP  string `yaml:"http"` // empty: off
	// CertificateFile and KeyFile are both set or both empty; without them the grid's own CA issues a certificate.
	CertificateFile string `yaml:"certificateFile"`
	KeyFile         string `yaml:"keyFile"`
	MaxConnections  int    `yaml:"maxConnections"`
}

// Admin is where the admin API is served.
type Admin struct {
	HTTPS string `yaml:"https"`
}

// Grid is how the grid's other nodes reach this one.
type Grid struct {
	// Address is host:port. It is empty for a node that is alone.
	Address string `yaml:"address"`
}

// Memory bounds the node's large pools.
type Memory struct {
	ReadCache       units.Size `yaml:"readCache"` // 0: no cache
	TransferBuffers units.Size `yaml:"transferBuffers"`
	Connections     units.Size `yaml:"connections"`
	Select          units.Size `yaml:"select"`
}

// LogLevel is the least severe kind of message that is logged.
type LogLevel string

// The log levels.
const (
	LogDebug LogLevel = "debug"
	LogInfo  LogLevel = "info"
	LogWarn  LogLevel = "warn"
	LogError LogLevel = "error"
)

// Allowed implements yamlfile.Enum.
func (LogLevel) Allowed() []string {
	return []string{string(LogDebug), string(LogInfo), string(LogWarn), string(LogError)}
}

// Level implements slog.Leveler.
func (l LogLevel) Level() slog.Level {
	switch l {
	case LogDebug:
		return slog.LevelDebug
	case LogWarn:
		return slog.LevelWarn
	case LogError:
		return slog.LevelError
	default:
		return slog.LevelInfo
	}
}

// Default returns the value of everything that a file may leave out. It has no drives.
func Default() *Config {
	name, err := os.Hostname()
	if err != nil || checkName(name) != nil {
		name = "node"
	}
	return &Config{
		Node:         Node{Name: name, Site: "default"},
		StateDir:     "/var/lib/sgd",
		DriveTimeout: 30 * time.Second,
		S3:           S3{HTTPS: DefaultHTTPSAddress, MaxConnections: 4096},
		Admin:        Admin{HTTPS: DefaultAdminAddress},
		Memory: Memory{
			ReadCache: 64 * units.MiB, TransferBuffers: 128 * units.MiB, Connections: 128 * units.MiB,
			Select: 256 * units.MiB,
		},
		LogLevel: LogInfo,
	}
}

// Load reads and checks the file at path. Relative paths in it are relative to its directory.
// It opens nothing that the file names, so it also works for commands that only look for the node.
func Load(path string) (*Config, error) {
	config := Default()
	document, err := yamlfile.Load(path, config)
	if err != nil {
		return nil, err
	}
	var mistakes []error
	for _, problem := range config.problems() {
		mistakes = append(mistakes, document.Errorf(problem.key, "%v", problem.err))
	}
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("find the directory of %s: %w", path, err)
	}
	config.resolvePaths(dir)
	return config, nil
}

func (c *Config) resolvePaths(dir string) {
	paths := []*string{&c.StateDir, &c.S3.CertificateFile, &c.S3.KeyFile, &c.RuntimeDir, &c.ResolvConf}
	for i := range c.Drives {
		paths = append(paths, &c.Drives[i].Path)
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}
