package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

const (
	startTimeout = time.Minute
	logTailBytes = 2000
)

// demo is a running demo node.
type demo struct {
	dir         string
	state       statedir.Dir
	process     *exec.Cmd
	admin       *admin.Client
	addresses   statedir.Addresses
	credentials aws.Credentials
	trust       *tls.Config
}

// withDemo runs a measurement on a fresh node, and leaves nothing behind.
func withDemo(ctx context.Context, o *options, measure func(*demo) error) error {
	dir, err := os.MkdirTemp("", "sgd-stress.")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	d := &demo{dir: filepath.Join(dir, "node"), state: statedir.Dir(filepath.Join(dir, "node", "state"))}
	const anyPort = "127.0.0.1:0"
	d.process = exec.Command(o.sgd, "demo", "--dir", d.dir, "--http", anyPort, "--https", anyPort, "--admin", anyPort,
		fmt.Sprint("--pprof=", o.profiles != ""))
	d.process.Stdout, d.process.Stderr = log, log
	d.process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := d.process.Start(); err != nil {
		return err
	}
	if err = d.connect(ctx); err == nil {
		err = measure(d)
	}
	_, _ = d.process.Process.Kill(), d.process.Wait() // The node is thrown away.
	if err != nil && ctx.Err() == nil {
		text, _ := os.ReadFile(log.Name())
		return fmt.Errorf("%w\nThe end of the node's log:\n%s", err, text[max(len(text)-logTailBytes, 0):])
	}
	return err
}

func (d *demo) connect(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for d.admin, err = admin.Connect(d.state); err != nil; d.admin, err = admin.Connect(d.state) {
		if !pause(ctx, 50*time.Millisecond) {
			return err
		}
	}
	if d.addresses, err = d.state.ReadAddresses(); err != nil {
		return err
	}
	if d.trust, err = certs.ClientConfig(d.state.CACertificate()); err != nil {
		return err
	}
	d.trust.ServerName = "127.0.0.1"
	env, err := os.ReadFile(filepath.Join(d.dir, "env"))
	variable := func(name string) string {
		_, rest, _ := strings.Cut(string(env), "export "+name+"=")
		value, _, _ := strings.Cut(rest, "\n")
		return strings.Trim(value, "'")
	}
	d.credentials.AccessKeyID = variable("AWS_ACCESS_KEY_ID")
	d.credentials.SecretAccessKey = variable("AWS_SECRET_ACCESS_KEY")
	return err
}

func (d *demo) proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", d.process.Process.Pid, name)
}

// memory reads a line of the process's status, such as VmHWM.
func (d *demo) memory(name string) (units.Size, error) {
	status, err := os.ReadFile(d.proc("status"))
	if err != nil {
		return 0, err
	}
	var kibibytes int64
	_, rest, _ := strings.Cut(string(status), name+":")
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		return 0, fmt.Errorf("the node's %s: %w", name, err)
	}
	return units.Size(kibibytes) * units.KiB, nil
}

// sockets counts those that the node has open, its listeners included.
func (d *demo) sockets() (count int, err error) {
	files, err := os.ReadDir(d.proc("fd"))
	for _, file := range files {
		if target, _ := os.Readlink(d.proc("fd/" + file.Name())); strings.HasPrefix(target, "socket:") {
			count++
		}
	}
	return count, err
}

func (d *demo) saveProfile(ctx context.Context, name, path string) error {
	token, err := admin.ReadToken(d.state.AdminToken())
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+d.addresses.Admin+"/debug/pprof/"+name, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{TLSClientConfig: d.trust, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("profile %s: %s", name, response.Status)
	}
	profile, err := io.ReadAll(response.Body)
	return errors.Join(err, os.WriteFile(path, profile, 0o644))
}
