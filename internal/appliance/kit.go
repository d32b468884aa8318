package appliance

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"

	"sgd/internal/atomicfile"
	"sgd/internal/node"
	"sgd/internal/statedir"
)

// KitName is what an access kit is called.
const KitName = "sgd-access.tar"

const kitConfig = "# For commands that manage a node from another machine.\nstateDir: .\ndrives: [none]\n"

// ErrAcknowledged reports a recovery file that the node no longer has.
var ErrAcknowledged = errors.New("the recovery file was handed over, and the node has deleted its copy")

func (m *Machine) recoveryPath() string {
	return filepath.Join(string(m.options.StateDir), node.RecoveryFileName)
}

// RecoveryFile returns the text of the recovery file until it is acknowledged, also after a reboot. It holds the
// master key: ask for the password first, and never log it.
func (m *Machine) RecoveryFile() ([]byte, error) {
	text, err := os.ReadFile(m.recoveryPath())
	if errors.Is(err, fs.ErrNotExist) && exists(m.ConfigFile()) {
		return nil, ErrAcknowledged
	}
	return text, err
}

// AcknowledgeRecovery records that the operator has the recovery file, by deleting the node's copy.
func (m *Machine) AcknowledgeRecovery() error {
	if err := os.Remove(m.recoveryPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return atomicfile.Sync(string(m.options.StateDir))
}

// AccessKit returns a tar file with which sgd's commands, on another machine, manage the running node at host:
// "sgd --config sgd-access/sgd.yaml status". It holds the admin token, so it is as secret as the recovery file.
func (m *Machine) AccessKit(host string) ([]byte, error) {
	kit, err := m.kit(host)
	if err != nil {
		return nil, err
	}
	return m.pack(kit)
}

func (m *Machine) kit(host string) (files, error) {
	dir := m.options.StateDir
	addresses, err := dir.ReadAddresses()
	if err != nil {
		return nil, err
	}
	for _, address := range []*string{&addresses.Admin, &addresses.HTTP, &addresses.HTTPS} {
		bound, port, err := net.SplitHostPort(*address)
		if err == nil && (bound == "" || net.ParseIP(bound).IsUnspecified()) {
			*address = net.JoinHostPort(host, port)
		}
	}
	kit := files{configName: []byte(kitConfig)}
	kit["addresses.json"], err = json.Marshal(struct {
		Version int `json:"version"`
		statedir.Addresses
	}{1, addresses})
	for _, path := range []string{dir.AdminToken(), dir.CACertificate()} {
		if err == nil {
			kit[filepath.Base(path)], err = os.ReadFile(path)
		}
	}
	return kit, err
}

func (m *Machine) pack(kit files) ([]byte, error) {
	var packed bytes.Buffer
	archive, now := tar.NewWriter(&packed), m.options.Env.Now()
	err := archive.WriteHeader(&tar.Header{Typeflag: tar.TypeDir, Name: "sgd-access/", Mode: 0o700, ModTime: now})
	for _, name := range slices.Sorted(maps.Keys(kit)) {
		header := &tar.Header{Name: "sgd-access/" + name, Mode: privateMode, Size: int64(len(kit[name])), ModTime: now}
		if err == nil {
			err = archive.WriteHeader(header)
		}
		if err == nil {
			_, err = archive.Write(kit[name])
		}
	}
	if err := errors.Join(err, archive.Close()); err != nil {
		return nil, fmt.Errorf("pack the access kit: %w", err)
	}
	return packed.Bytes(), nil
}
