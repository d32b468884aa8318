package network

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v3"

	"sgd/internal/yamlfile"
	"sgd/net/link"
	"sgd/net/vrrp"
)

const maxHAGroups = 32

// Settings are the `network:` section of sgd.yaml.
type Settings struct {
	link.Settings `yaml:",inline"`
	HAGroups      []HAGroup `yaml:"haGroups,omitempty" json:"haGroups,omitempty"`
}

// HAGroup is this node's part in a group of virtual addresses. ID and Addresses are the same on all its nodes.
type HAGroup struct {
	Name      string         `yaml:"name" json:"name"`
	ID        int            `yaml:"id" json:"id"`
	Network   link.Role      `yaml:"network" json:"network"`
	Priority  int            `yaml:"priority,omitempty" json:"priority,omitempty"` // 0: vrrp.DefaultPriority
	Preempt   *bool          `yaml:"preempt,omitempty" json:"preempt,omitempty"`   // nil: true
	Addresses []netip.Prefix `yaml:"addresses" json:"addresses"`
	Peers     []netip.Addr   `yaml:"peers,omitempty" json:"peers,omitempty"` // none: multicast
}

func (g HAGroup) on(device string) vrrp.Config {
	return vrrp.Config{
		Interface: device, ID: g.ID, Priority: g.Priority, Addresses: g.Addresses, Peers: g.Peers,
		Preempt: g.Preempt == nil || *g.Preempt,
	}
}

// Validate joins the Mistakes into one error.
func (s Settings) Validate() error {
	var all []error
	for _, mistake := range s.Mistakes() {
		all = append(all, mistake)
	}
	return errors.Join(all...)
}

// Mistakes lists what is wrong, by keys within the section.
func (s Settings) Mistakes() []link.Mistake {
	mistakes := s.Settings.Mistakes()
	if len(s.HAGroups) > maxHAGroups {
		return append(mistakes, link.Mistake{
			Key: "haGroups", Message: fmt.Sprintf("%d are listed; allowed: up to %d", len(s.HAGroups), maxHAGroups),
		})
	}
	for i, group := range s.HAGroups {
		if key, err := s.checkGroup(group, s.HAGroups[:i]); err != nil {
			mistakes = append(mistakes, link.Mistake{Key: fmt.Sprintf("haGroups[%d]%s", i, key), Message: err.Error()})
		}
	}
	return mistakes
}

var groupName = regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,31}$`)

func (s Settings) checkGroup(g HAGroup, earlier []HAGroup) (key string, err error) {
	network := s.Network(g.Network)
	switch {
	case !groupName.MatchString(g.Name):
		return ".name", fmt.Errorf("%.40q is not a name; allowed: up to 32 letters, digits, dots and hyphens", g.Name)
	case slices.ContainsFunc(earlier, func(other HAGroup) bool { return other.Name == g.Name }):
		return ".name", fmt.Errorf("%s is already a group; allowed: each name once", g.Name)
	case network == nil:
		return ".network", fmt.Errorf("%.40q is not declared; allowed: grid, admin or client, if it is", g.Network)
	case slices.ContainsFunc(earlier, func(other HAGroup) bool { return other.ID == g.ID && other.Network == g.Network }):
		return ".id", fmt.Errorf("%d is taken on this network; allowed: an ID of its own", g.ID)
	}
	if err := g.on("any").Validate(); err != nil {
		return "", err
	}
	for i, address := range g.Addresses {
		ip, key := address.Addr(), fmt.Sprintf(".addresses[%d]", i)
		same := func(other netip.Prefix) bool { return other.Addr() == ip }
		inSubnet := slices.ContainsFunc(network.Addresses, func(own netip.Prefix) bool {
			return own.Contains(ip) && own.Bits() <= address.Bits()
		})
		switch {
		case slices.ContainsFunc(network.Addresses, same), slices.Contains(network.Gateways, ip),
			slices.ContainsFunc(earlier, func(other HAGroup) bool { return slices.ContainsFunc(other.Addresses, same) }):
			return key, fmt.Errorf("%s is already in these settings; allowed: an address that nothing else has", ip)
		case !inSubnet && (!network.DHCP || ip.Is6()):
			return key, fmt.Errorf("%s is in no subnet of %s; allowed: an address next to one of the node's own",
				address, g.Network)
		}
	}
	return "", nil
}

// file is what `sgd net apply` reads.
type file struct {
	Network Settings `yaml:"network"`
}

// Load reads and checks a file that has a `network:` section and nothing else.
func Load(path string) (Settings, error) {
	var content file
	document, err := yamlfile.Load(path, &content)
	if err != nil {
		return Settings{}, err
	}
	if !document.Has("network") {
		return Settings{}, document.Errorf("", `there is no "network:" section; 'sgd net show --yaml' prints one`)
	}
	return content.Network, content.Network.locate(document)
}

func (s Settings) locate(document *yamlfile.Document) error {
	var all []error
	for _, mistake := range s.Mistakes() {
		all = append(all, document.Errorf("network."+mistake.Key, "%s", mistake.Message))
	}
	return errors.Join(all...)
}

// YAML returns the `network:` section, for Load or for sgd.yaml.
func (s Settings) YAML() string { return encode(file{s}) }

func encode[T file | saved](content T) string {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(content); err != nil {
		panic(err) // Every type in it can be encoded.
	}
	return text.String()
}

// Same reports whether two sections, either of which may be absent, say the same.
func Same(a, b *Settings) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.YAML() == b.YAML()
}
