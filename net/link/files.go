package link

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sgd/internal/atomicfile"
)

const (
	// fileHeader marks a file as ours.
	fileHeader = "# Written by sgd from its network settings. Changes are lost.\n"
	// setAsideSuffix is added to the name of a file that was in the way, until ours is no longer needed.
	setAsideSuffix = ".before-sgd"
)

// services returns what is declared, and fills what is not from the leases, the Grid Network's first.
func (d *desired) services(settings Settings) (dns DNS, ntp NTP) {
	for _, n := range d.networks {
		if n.lease != nil {
			dns.Servers = append(dns.Servers, n.lease.DNS...)
			dns.Search = append(dns.Search, n.lease.Search...)
			for _, server := range n.lease.NTP {
				ntp.Servers = append(ntp.Servers, server.String())
			}
		}
	}
	return DNS{
		Servers: declaredOr(settings.DNS.Servers, dns.Servers, maxDNSServers),
		Search:  declaredOr(settings.DNS.Search, dns.Search, maxSearch),
	}, NTP{Servers: declaredOr(settings.NTP.Servers, ntp.Servers, maxNTPServers)}
}

func declaredOr[T comparable](declared, leased []T, limit int) []T {
	if len(declared) > 0 {
		return declared
	}
	var chosen []T
	for _, value := range leased {
		if len(chosen) < limit && !slices.Contains(chosen, value) {
			chosen = append(chosen, value)
		}
	}
	return chosen
}

func (d DNS) lines() []string {
	var lines []string
	for _, server := range d.Servers {
		lines = append(lines, "nameserver "+server.String())
	}
	if len(lines) > 0 && len(d.Search) > 0 {
		lines = append(lines, "search "+strings.Join(d.Search, " "))
	}
	return lines
}

// keepFile makes path hold the lines. With none, it removes the file if that is ours.
func keepFile(path string, lines []string) error {
	if path == "" {
		return nil
	}
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	ours := bytes.HasPrefix(old, []byte(fileHeader))
	if len(lines) == 0 {
		if !ours {
			return nil
		}
		if err := os.Rename(path+setAsideSuffix, path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return os.Remove(path)
	}
	text := fileHeader + strings.Join(lines, "\n") + "\n"
	if string(old) == text {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if !ours {
		if err := ignore(os.Rename(path, path+setAsideSuffix), fs.ErrNotExist); err != nil {
			return err
		}
	}
	return atomicfile.Write(path, []byte(text), 0o644)
}
