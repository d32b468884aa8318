package link

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"sgd/internal/atomicfile"
)

const (
	// fileHeader marks a file as ours.
	fileHeader = "# Written by sgd from its network settings. Changes are lost.\n"
	// keptPrefix turns what a file held before into comments, until ours is no longer needed.
	keptPrefix = "# before sgd: "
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

// keepFile makes path hold the lines. With none, it puts back what the file held before, or else removes it.
func keepFile(path string, lines []string) error {
	if path == "" {
		return nil
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.ReadFile(path)
	ours := strings.HasPrefix(string(old), fileHeader)
	if len(lines) == 0 && !ours {
		return nil
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var before, kept strings.Builder
	for line := range strings.Lines(string(old)) {
		if earlier, marked := strings.CutPrefix(line, keptPrefix); !ours {
			before.WriteString(line)
		} else if marked {
			before.WriteString(earlier)
		}
	}
	for line := range strings.Lines(before.String()) {
		kept.WriteString(keptPrefix + line)
	}
	text := before.String()
	if len(lines) > 0 {
		text = fileHeader + strings.Join(lines, "\n") + "\n" + kept.String()
	}
	if text == string(old) || (text == "" && os.Remove(path) == nil) {
		return nil
	}
	return replaceFile(path, []byte(text))
}

func replaceFile(path string, text []byte) error {
	const readable = 0o644
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	err := atomicfile.Write(path, text, readable)
	// A service may be allowed to write this one file, and nothing else in its directory.
	if errors.Is(err, unix.EROFS) || errors.Is(err, unix.EBUSY) || errors.Is(err, fs.ErrPermission) {
		return os.WriteFile(path, text, readable)
	}
	return err
}
