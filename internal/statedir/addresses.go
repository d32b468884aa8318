package statedir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"

	"sgd/internal/atomicfile"
)

const (
	addressesVersion = 1
	privateFileMode  = 0o600
)

// ErrNotRunning means that no node has published its addresses in the state directory.
var ErrNotRunning = errors.New("the node is not running")

// Addresses are where a running node listens, each as host:port with the port that it was given.
type Addresses struct {
	HTTPS string `json:"https"`
	HTTP  string `json:"http,omitempty"` // empty if S3 over plain HTTP is off
	Admin string `json:"admin"`
	Grid  string `json:"grid,omitempty"` // empty if other nodes cannot reach this one
}

type addressesRecord struct {
	Version int `json:"version"`
	Addresses
}

// WriteAddresses publishes the node's addresses until its Lock is closed.
func (d Dir) WriteAddresses(addresses Addresses) error {
	data, err := json.Marshal(addressesRecord{Version: addressesVersion, Addresses: addresses})
	if err != nil {
		return err
	}
	return atomicfile.Write(d.addresses(), append(data, '\n'), privateFileMode)
}

// ReadAddresses returns the published addresses, or ErrNotRunning.
// Those of a killed node remain until the next one starts.
func (d Dir) ReadAddresses() (Addresses, error) {
	data, err := os.ReadFile(d.addresses())
	if errors.Is(err, fs.ErrNotExist) {
		return Addresses{}, fmt.Errorf("%w (state directory %s)", ErrNotRunning, d)
	}
	if err != nil {
		return Addresses{}, fmt.Errorf("find the node: %w", err)
	}
	var record addressesRecord
	if err := json.Unmarshal(data, &record); err != nil {
		return Addresses{}, fmt.Errorf("read %s: %w", d.addresses(), err)
	}
	if record.Version != addressesVersion {
		return Addresses{}, fmt.Errorf("%s has version %d, and this sgd reads version %d: use the node's own sgd",
			d.addresses(), record.Version, addressesVersion)
	}
	return record.Addresses, nil
}

func (d Dir) removeAddresses() error {
	if err := os.Remove(d.addresses()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Dialable turns a listening address into one that a client on the same machine can connect to:
// "every interface" becomes loopback.
func Dialable(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return address
	}
	if ip, _ := netip.ParseAddr(host); host == "" || ip.IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}
