package node

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/systemd"
)

// live is what changes while the node runs. Node.config stays as it was at the start.
type live struct {
	// waiting is why the node has not got into its grid yet, and open says that all its parts are there.
	waiting   atomic.Pointer[string]
	open      atomic.Bool
	reloading sync.Mutex
	// settings are the last that were accepted. Only the keys that changesLive names are in force.
	settings atomic.Pointer[config.Config]
	// alert says how the file differs from what is in force.
	alert atomic.Pointer[alert.Alert]
	// headline is the node's health, as systemd was last told.
	headline atomic.Pointer[string]
}

func (l *live) alerts() []alert.Alert {
	if a := l.alert.Load(); a != nil {
		return []alert.Alert{*a}
	}
	return nil
}

// changesLive reports whether a reload applies a key. One that is not named here waits for a restart.
func changesLive(key string) bool {
	return slices.Contains([]string{
		"drives", "logLevel", "network", "s3.certificateFile", "s3.keyFile", "s3.maxConnections",
	}, key)
}

func (n *Node) answerHangups(ctx context.Context) {
	// A reload ends with READY, which systemd must not hear before the node serves.
	for !n.serving.Load() && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.env.Service.Hangups:
			_, _ = n.Reload(ctx) // The log and the status have the outcome.
		}
	}
}

// Reload implements admin.Reloader. It applies all that can change while the node runs, or nothing.
func (n *Node) Reload(ctx context.Context) (admin.Reloaded, error) {
	n.live.reloading.Lock()
	defer n.live.reloading.Unlock()
	if n.stopping.Load() {
		return admin.Reloaded{}, &admin.Error{Code: admin.CodeUnavailable, Message: "the node is stopping"}
	}
	n.notify(systemd.Reloading("Reading the configuration"))
	defer func() { n.notify(systemd.Ready(n.statusLine())) }()

	result, err := n.reload(ctx)
	if err != nil {
		n.env.Log.Error("reload refused; the old settings stay in force", "error", err)
		n.live.alert.Store(&alert.Alert{
			Code: "ReloadRefused", Severity: alert.Major,
			Message: fmt.Sprintf("The last reload was refused, so the old settings are in force: %.400s",
				strings.ReplaceAll(err.Error(), "\n", "; ")),
			Action: "Mend that and run 'sgd reload'. Until then the node may not start again.",
		})
		return admin.Reloaded{}, &admin.Error{
			Code: admin.CodeRefused, Message: err.Error() + "\nThe node keeps its old settings.",
		}
	}
	n.live.alert.Store(nil)
	n.env.Log.Info("reloaded the configuration", "applied", strings.Join(result.Applied, ","))
	if len(result.NeedRestart) > 0 {
		n.env.Log.Warn("changed settings need a restart", "keys", strings.Join(result.NeedRestart, ","))
		n.live.alert.Store(&alert.Alert{
			Code: "RestartNeeded", Severity: alert.Minor,
			Message: "A restart is needed for " + strings.Join(result.NeedRestart, ", ") + ".",
			Action:  "Restart sgd, or undo the change and run 'sgd reload'.",
		})
	}
	for _, notice := range result.Notices {
		n.env.Log.Warn("the configuration needs attention", "notice", notice)
	}
	return result, nil
}

func (n *Node) reload(ctx context.Context) (admin.Reloaded, error) {
	if n.env.Service.Reread == nil {
		return admin.Reloaded{}, errors.New("this node has no configuration file")
	}
	next, err := n.env.Service.Reread()
	if err != nil {
		return admin.Reloaded{}, err
	}
	listed, _, err := next.FindDrives()
	if err != nil {
		return admin.Reloaded{}, err
	}
	certificate, err := n.nextCertificate(next.S3)
	if err != nil {
		return admin.Reloaded{}, err
	}

	// Nothing below can fail.
	previous := n.live.settings.Swap(next)
	n.front.https.certificate.Store(certificate)
	n.front.clients.SetMaxConnections(next.S3.MaxConnections)
	if level := n.env.Service.LogLevel; level != nil {
		level.Set(next.LogLevel.Level())
	}
	n.Network.Reload(next.Network)
	n.probe(ctx) // A missing drive may be among those that are listed now.
	return admin.Reloaded{
		Applied:     slices.DeleteFunc(changedKeys(previous, next), func(key string) bool { return !changesLive(key) }),
		NeedRestart: slices.DeleteFunc(changedKeys(n.config, next), changesLive),
		Notices:     append(n.driveNotices(listed), n.socketNotices(next)...),
	}, nil
}

// nextCertificate reads the files even if their names are the same, so that a broken renewal fails the reload.
func (n *Node) nextCertificate(settings config.S3) (*certs.Source, error) {
	if settings.CertificateFile == "" {
		return n.front.admin.certificate.Load(), nil
	}
	next, err := certs.FromFiles(settings.CertificateFile, settings.KeyFile, n.env.forCerts())
	if err != nil {
		return nil, err
	}
	valid := func(source *certs.Source) bool {
		leaf, now := source.Certificate().Leaf, n.env.Now()
		return !now.Before(leaf.NotBefore) && !now.After(leaf.NotAfter)
	}
	if !valid(next) && valid(n.front.https.certificate.Load()) {
		leaf := next.Certificate().Leaf
		return nil, fmt.Errorf("the certificate %s is valid only from %s to %s", settings.CertificateFile,
			leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
	}
	return next, nil
}

// driveNotices say what a change to the list has not done: a reload neither formats nor drops a drive.
func (n *Node) driveNotices(listed []config.Drive) []string {
	notices, strangers := []string{}, pathsOf(listed)
	for _, drive := range n.Storage.Drives() {
		before := len(strangers)
		strangers = slices.DeleteFunc(strangers, func(path string) bool { return sameFile(path, drive.Name) })
		if len(strangers) == before && drive.Failure == nil && !drive.Leaving {
			notices = append(notices, fmt.Sprintf(
				"%s stays in use, but is not listed, so the next start may not find it. List it, or run 'sgd drive drain'.",
				drive.Name))
		}
	}
	for _, path := range strangers {
		notices = append(notices, path+" is listed, but is not one of the node's drives. 'sgd drive add' formats it.")
	}
	return notices
}

// socketNotices are for changed addresses that not even a restart would apply.
func (n *Node) socketNotices(next *config.Config) (notices []string) {
	changed := changedKeys(n.config, next)
	for _, port := range []struct{ key, socket string }{
		{"s3.https", httpsSocket}, {"s3.http", httpSocket}, {"admin.https", adminSocket},
	} {
		if slices.Contains(changed, port.key) && len(n.env.Service.Sockets[port.socket]) > 0 {
			notices = append(notices, port.key+" has no effect while a socket unit takes its place.")
		}
	}
	return notices
}

// changedKeys names the settings that differ, as the file does. It finds them by their tags, so that a change
// to a new key is never passed over in silence.
func changedKeys(before, after *config.Config) []string {
	return appendChanged([]string{}, "", reflect.ValueOf(*before), reflect.ValueOf(*after))
}

func appendChanged(keys []string, prefix string, before, after reflect.Value) []string {
	for i := range before.NumField() {
		name, _, _ := strings.Cut(before.Type().Field(i).Tag.Get("yaml"), ",")
		if name == "" || reflect.DeepEqual(before.Field(i).Interface(), after.Field(i).Interface()) {
			continue
		}
		count := len(keys)
		if before.Field(i).Kind() == reflect.Struct {
			keys = appendChanged(keys, prefix+name+".", before.Field(i), after.Field(i))
		}
		if len(keys) == count {
			keys = append(keys, prefix+name)
		}
	}
	return keys
}
