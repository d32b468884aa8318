package network

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/statedir"
	"sgd/internal/yamlfile"
)

const (
	formatVersion = 1
	savedHeader   = "# The last confirmed `sgd net apply`. It stands while the network section of sgd.yaml is the one\n" +
		"# under \"replaces\", or is absent like that.\n"
	privateMode = 0o600
)

// Source is where the settings in force come from.
type Source string

// The sources.
const (
	SourceNone    Source = "none"    // The node does not manage the network.
	SourceConfig  Source = "config"  // sgd.yaml
	SourceApplied Source = "applied" // network.yaml in the state directory
	SourceTrial   Source = "trial"   // a change that is not confirmed
)

// saved is network.yaml.
type saved struct {
	Version  int       `yaml:"version"`
	Network  Settings  `yaml:"network"`
	Replaces *Settings `yaml:"replaces,omitempty"`
}

// trialMark says that the kernel may hold a change that was never confirmed.
type trialMark struct {
	Version  int       `json:"version"`
	Deadline time.Time `json:"deadline"`
}

// Confirmed returns the settings that a start would use: the last confirmed change, unless sgd.yaml's section has
// been edited since. They are nil if there are none. If network.yaml cannot be read, they come with an error.
func (c Config) Confirmed() (*Settings, Source, error) {
	content, err := readSaved(c.StateDir.Network())
	if err == nil && Same(content.Replaces, c.Declared) {
		return &content.Network, SourceApplied, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if c.Declared == nil {
		return nil, SourceNone, err
	}
	return c.Declared, SourceConfig, err
}

func readSaved(path string) (saved, error) {
	if _, err := os.Stat(path); err != nil {
		return saved{}, err
	}
	var content saved
	document, err := yamlfile.Load(path, &content)
	switch {
	case content.Version > formatVersion:
		return content, fmt.Errorf("%s has version %d, which needs a newer sgd", path, content.Version)
	case err != nil:
		return content, err
	case content.Version != formatVersion || !document.Has("network"):
		return content, fmt.Errorf("%s lacks its version or its network section", path)
	}
	return content, content.Network.locate(document)
}

func (c Config) save(settings Settings) error {
	text := savedHeader + encode(saved{formatVersion, settings, c.Declared})
	return atomicfile.Write(c.StateDir.Network(), []byte(text), privateMode)
}

// retireSaved keeps an overruled change from coming back if the edit of sgd.yaml is later undone.
func (c Config) retireSaved() (retired bool, err error) {
	path := c.StateDir.Network()
	if content, err := readSaved(path); err != nil || Same(content.Replaces, c.Declared) {
		return false, nil //nolint:nilerr // Confirmed reports a file that cannot be read.
	}
	if err := os.Rename(path, path+".old"); err != nil {
		return false, err
	}
	return true, atomicfile.Sync(filepath.Dir(path))
}

func markTrial(dir statedir.Dir, deadline time.Time) error {
	text, err := json.Marshal(trialMark{formatVersion, deadline})
	if err != nil {
		return err
	}
	return atomicfile.Write(dir.NetworkTrial(), text, privateMode)
}

// trialDeadline counts a damaged mark as one that is overdue.
func trialDeadline(dir statedir.Dir) (deadline time.Time, marked bool) {
	text, err := os.ReadFile(dir.NetworkTrial())
	var mark trialMark
	if err != nil || json.Unmarshal(text, &mark) != nil {
		return time.Time{}, err == nil
	}
	return mark.Deadline, true
}

// unmarkTrial needs no flush: a mark that comes back only has the confirmed settings applied once more.
func unmarkTrial(dir statedir.Dir) error {
	if err := os.Remove(dir.NetworkTrial()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
