package certs

import (
	"crypto/x509"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"golang.org/x/net/idna"
)

// Names are what a node is reached by, besides localhost, the loopback addresses and its host name.
type Names struct {
	// Addresses are IP addresses or host names, with or without a port. "Every interface" adds nothing.
	Addresses []string
	// Domains are the S3 domain names. Each also gets a wildcard, for virtual-hosted buckets.
	Domains []string
}

func (n Names) equal(other Names) bool {
	return slices.Equal(n.Addresses, other.Addresses) && slices.Equal(n.Domains, other.Domains)
}

func (n Names) clone() Names { return Names{slices.Clone(n.Addresses), slices.Clone(n.Domains)} }

// subjects returns a certificate's names and addresses, sorted, and those that no certificate can hold.
func (n Names) subjects() (subjects, unusable []string) {
	subjects = []string{"localhost", "127.0.0.1", "::1"}
	hosts := slices.Clone(n.Addresses)
	if hostName, err := os.Hostname(); err == nil {
		hosts = append(hosts, hostName)
	}
	for _, host := range hosts {
		if bare, _, err := net.SplitHostPort(host); err == nil {
			host = bare
		}
		if ip, err := netip.ParseAddr(host); err == nil {
			if !ip.IsUnspecified() {
				subjects = append(subjects, ip.WithZone("").Unmap().String())
			}
		} else if name, ok := dnsName(host); ok {
			subjects = append(subjects, name)
		} else if host != "" {
			unusable = append(unusable, host)
		}
	}
	for _, domain := range n.Domains {
		if name, ok := dnsName(domain); ok {
			subjects = append(subjects, name, "*."+name)
		} else {
			unusable = append(unusable, domain)
		}
	}
	slices.Sort(subjects)
	return slices.Compact(subjects), unusable
}

// dnsName returns the lower-case ASCII form that certificates hold.
func dnsName(name string) (string, bool) {
	profile := idna.New(idna.MapForLookup(), idna.VerifyDNSLength(true))
	ascii, err := profile.ToASCII(strings.TrimSuffix(name, "."))
	return ascii, err == nil && ascii != "" && !strings.HasSuffix(ascii, ".")
}

func subjectsOf(certificate *x509.Certificate) []string {
	subjects := slices.Clone(certificate.DNSNames)
	for _, ip := range certificate.IPAddresses {
		subjects = append(subjects, ip.String())
	}
	slices.Sort(subjects)
	return subjects
}
