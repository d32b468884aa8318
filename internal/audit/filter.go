package audit

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// The results that stand for several codes.
const (
	AnySuccess = "success"
	AnyFailure = "failure"
)

// Filter selects messages. All of its fields that are set must match.
type Filter struct {
	Since time.Time `json:"since,omitzero"`
	// Until is exclusive.
	Until time.Time `json:"until,omitzero"`
	Types []string  `json:"types,omitempty"`
	// Tenant is the ID or the name of the caller's account, or of the bucket's owner.
	Tenant string `json:"tenant,omitempty"`
	Bucket string `json:"bucket,omitempty"`
	// KeyPrefix selects only messages about objects.
	KeyPrefix string       `json:"keyPrefix,omitempty"`
	Client    netip.Prefix `json:"client,omitzero"`
	// Result is a code, AnySuccess or AnyFailure.
	Result string `json:"result,omitempty"`
}

// Check refuses a filter that can only be a mistake.
func (f *Filter) Check() error {
	for _, kind := range f.Types {
		if !slices.Contains(Types(), kind) {
			return fmt.Errorf("%w type %.20q; allowed: %s", ErrInvalid, kind, strings.Join(Types(), ", "))
		}
	}
	results := []string{
		AnySuccess, AnyFailure, resultSuccess, resultDenied, resultFailed, resultUnclean, resultFirstStart, resultNone,
	}
	switch {
	case f.Result != "" && !slices.Contains(results, f.Result):
		return fmt.Errorf("%w result %.20q; allowed: %s", ErrInvalid, f.Result, strings.Join(results, ", "))
	case !f.Until.IsZero() && !f.Since.Before(f.Until):
		return fmt.Errorf("%w time span: it ends before it begins", ErrInvalid)
	case !utf8.ValidString(f.Tenant + f.Bucket + f.KeyPrefix):
		return fmt.Errorf("%w name: it is not UTF-8", ErrInvalid)
	}
	return nil
}

// ParseClient reads an address or a network.
func ParseClient(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap().WithZone("")
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, fmt.Errorf("%w client %.60q; allowed: an address, or a network such as 192.0.2.0/24",
			ErrInvalid, text)
	}
	return network, nil
}

// overlaps reports whether any time from first to last, in microseconds, is selected.
func (f *Filter) overlaps(first, last int64) bool {
	until := int64(math.MaxInt64)
	if !f.Until.IsZero() {
		until = f.Until.UnixMicro()
	}
	return first < until && last >= f.Since.UnixMicro()
}

func (f *Filter) matches(m *fields) bool {
	return f.overlaps(m.time, m.time) &&
		(len(f.Types) == 0 || slices.ContainsFunc(f.Types, func(kind string) bool { return kind == string(m.kind) })) &&
		(f.Bucket == "" || f.Bucket == string(m.bucket)) &&
		len(m.key) >= len(f.KeyPrefix) && string(m.key[:len(f.KeyPrefix)]) == f.KeyPrefix &&
		f.matchesResult(m) && f.matchesTenant(m) && f.matchesClient(m)
}

func (f *Filter) matchesResult(m *fields) bool {
	switch f.Result {
	case "":
		return true
	case AnySuccess, AnyFailure:
		return m.failed() == (f.Result == AnyFailure)
	}
	return f.Result == string(m.result)
}

func (f *Filter) matchesTenant(m *fields) bool {
	name := []byte(f.Tenant)
	return f.Tenant == "" || f.Tenant == string(m.account) || f.Tenant == string(m.owner) ||
		bytes.EqualFold(name, m.accountName) || bytes.EqualFold(name, m.ownerName)
}

func (f *Filter) matchesClient(m *fields) bool {
	if !f.Client.IsValid() {
		return true
	}
	address, err := netip.ParseAddr(string(m.client))
	return err == nil && f.Client.Contains(address.Unmap().WithZone(""))
}
