package appliance

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sgd/disk"
)

// linkNames names each drive by its serial number, which is what a technician reads on it.
func linkNames(drives []Drive) []string {
	safe := func(c rune) rune {
		if c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || c == '-' {
			return c
		}
		return '_'
	}
	names, uses := make([]string, len(drives)), map[string]int{}
	for i, d := range drives {
		names[i] = strings.Map(safe, cmp.Or(d.Serial, d.Name))
		uses[names[i]]++
	}
	for i, d := range drives {
		// The namespaces of one NVMe drive share its serial number.
		if uses[names[i]] > 1 {
			names[i] += "." + d.Name
		}
	}
	return names
}

// link points a name in the link directory at a device, and returns its path.
func (m *Machine) link(name, device string) (string, error) {
	path := filepath.Join(m.options.LinkDir, name)
	if target, err := os.Readlink(path); err == nil && target == device {
		return path, nil
	}
	if err := os.MkdirAll(m.options.LinkDir, 0o700); err != nil {
		return "", err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	return path, os.Symlink(device, path)
}

// relink offers the node its own raw drives, and blank ones, since it may format one of those at any moment.
func (m *Machine) relink(drives []Drive, id disk.NodeID) (err error) {
	var wanted []string
	for i, name := range linkNames(drives) {
		d := drives[i]
		own, unused := d.Label != nil && d.Label.Node == id, d.Label == nil && (d.Holds == "" || d.StateVolume)
		if raw := d.rawPath(); (own || unused) && !d.leftOver && raw != "" {
			_, linkErr := m.link(name, raw)
			wanted, err = append(wanted, name), errors.Join(err, linkErr)
		}
	}
	entries, _ := os.ReadDir(m.options.LinkDir) // Without drives there is none.
	for _, entry := range entries {
		if !slices.Contains(wanted, entry.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(m.options.LinkDir, entry.Name())))
		}
	}
	return err
}
