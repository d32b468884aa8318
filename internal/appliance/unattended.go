package appliance

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sgd/internal/yamlfile"
)

// The options on the kernel command line.
const (
	setupOption     = "sgd.setup"
	pinOption       = "sgd.setup.sha256"
	reinstallOption = "sgd.reinstall"
	// portOption is PXELINUX's, which other loaders follow: 01 for Ethernet, and the MAC address.
	portOption = "BOOTIF"

	// madeName is there once this boot has made a node.
	madeName = "made"
)

// BootOptions are sgd's part of the kernel command line.
type BootOptions struct {
	// Setup is the URL or the path of a Plan, and SetupSHA256 its checksum, if given.
	Setup, SetupSHA256 string
	// Reinstall keeps an existing node from starting, so that the console can set the machine up anew.
	Reinstall bool
	// Port is the MAC address of the NIC that the machine has booted from, if known.
	Port string
}

// ParseCommandLine finds sgd's options. As for the kernel, double quotes keep spaces, and the last of a name counts.
func ParseCommandLine(line string) (options BootOptions) {
	quoted := false
	words := strings.FieldsFunc(line, func(c rune) bool {
		quoted = quoted != (c == '"')
		return c <= ' ' && !quoted
	})
	for _, word := range words {
		switch name, value, _ := strings.Cut(strings.ReplaceAll(word, `"`, ""), "="); name {
		case setupOption:
			options.Setup = value
		case pinOption:
			// An empty pin is a mistake, and must not turn the check off.
			if options.SetupSHA256 = value; value == "" {
				options.SetupSHA256 = "none"
			}
		case portOption:
			if mac, err := net.ParseMAC(strings.TrimPrefix(value, "01-")); err == nil {
				options.Port = mac.String()
			}
		case reinstallOption:
			options.Reinstall = !slices.Contains([]string{"0", "no", "false", "off"}, value)
		}
	}
	return options
}

func (m *Machine) madeSinceBoot() bool { return exists(m.runPath(madeName)) }

// tryUnattended leaves the machine Blank while the plan fails, so that somebody at the console can set it up instead.
func (k *keeper) tryUnattended(ctx context.Context) (State, string) {
	var err error
	if k.disconnect == nil && !filepath.IsAbs(k.Boot.Setup) {
		k.disconnect, err = k.connect(ctx, dhcpOn(k.options.BootPort()))
	}
	if err == nil {
		err = k.unattended.keepTrying(ctx, k, k.setUpUnattended)
	}
	if err != nil {
		return Blank, "The unattended set-up has not worked yet, and is tried again: " + err.Error()
	}
	return SettingUp, "Setting up from the file that the kernel command line names."
}

func (k *keeper) leaveNetwork() {
	if k.disconnect != nil {
		k.disconnect()
		k.disconnect = nil
	}
}

func (k *keeper) setUpUnattended(ctx context.Context) error {
	plan, err := k.Boot.fetchPlan(ctx)
	if err != nil {
		return err
	}
	// A plan that cannot work must not keep taking the drives from somebody at the console.
	drives, err := k.Drives()
	if err == nil {
		_, err = plan.Layout(drives)
	}
	if err != nil {
		return err
	}
	now := k.options.Env.Now
	if plan.Join == k.refused.token && now().Before(k.refused.until) {
		return k.refused.err
	}
	_, err = k.setUp(ctx, plan, func(step string) { k.log.Info(step) }, admitUnattended)
	if errors.Is(err, ErrNotJoined) {
		k.refused = refusal{plan.Join, now().Add(intervalsBeforeRetry * k.Interval), err}
	}
	return err
}

// refusal is a token that is given a rest, since each try takes the drives and the ports from the console.
type refusal struct {
	token string
	until time.Time
	err   error
}

// admitUnattended holds whatever the plan consents to, so that leaving it on the command line never erases a node.
func admitUnattended(drives []Drive) error {
	for _, d := range drives {
		if d.ofNode {
			return fmt.Errorf("%v holds %s, which an unattended set-up never erases", d, d.Holds)
		}
		if d.Fault != "" {
			return fmt.Errorf("%v may hold a node, and cannot be read: %s", d, d.Fault)
		}
	}
	return nil
}

func (b BootOptions) fetchPlan(ctx context.Context) (Plan, error) {
	name, source, err := b.openPlan(ctx)
	if err != nil {
		return Plan{}, err
	}
	defer source.Close()
	text, err := io.ReadAll(io.LimitReader(source, yamlfile.MaxFileSize+1))
	if err != nil {
		return Plan{}, fmt.Errorf("read %s: %w", name, err)
	}
	if len(text) > yamlfile.MaxFileSize {
		return Plan{}, fmt.Errorf("%s is larger than 1 MiB", name)
	}
	if b.SetupSHA256 != "" {
		pinned, err := parseSHA256(b.SetupSHA256)
		if err != nil {
			return Plan{}, fmt.Errorf("%s %w", pinOption, err)
		}
		if sha256.Sum256(text) != pinned {
			return Plan{}, fmt.Errorf("%s does not have the SHA-256 that %s gives", name, pinOption)
		}
	}
	return ParsePlan(name, text)
}

// openPlan also returns a name for the file that has no secret from its URL.
func (b BootOptions) openPlan(ctx context.Context) (name string, source io.ReadCloser, err error) {
	if filepath.IsAbs(b.Setup) {
		source, err = os.Open(b.Setup)
		return b.Setup, source, err
	}
	target, err := url.Parse(b.Setup)
	if err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https" {
		return "", nil, errors.New(setupOption + " is neither an http:// or https:// address nor an absolute path")
	}
	if target.Scheme == "https" && b.SetupSHA256 == "" {
		return "", nil, errors.New("the image trusts no CA, so an https:// address needs " + pinOption)
	}
	name = target.Host + target.EscapedPath()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, b.Setup, nil)
	if err != nil {
		return "", nil, fmt.Errorf("%s cannot be asked for", name)
	}
	response, err := send(request, func(tls.ConnectionState) error { return nil })
	if err != nil {
		return "", nil, fmt.Errorf("fetch %s: %w", name, err)
	}
	return name, response.Body, nil
}
