// Package support gathers what somebody far away needs to judge a node into one tar.gz.
//
// Invariants:
//   - Only what items lists is gathered. No directory is copied, and no file of keys is ever an item.
//   - Every byte, errors included, passes the redactor, since logs and the kernel's command line can hold anything.
//   - Gathering takes a bounded time and size, and changes nothing. What cannot be had is named in the manifest.
package support

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"time"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/atomicfile"
)

const (
	// maxItemSize bounds each file in a bundle. Of a longer one, the end is kept.
	maxItemSize = 4 << 20
	// patience is how long all the items, which are gathered at once, may take.
	patience        = 30 * time.Second
	manifestVersion = 1
	folder          = "sgd-support/"
)

// Sources is where a bundle comes from. Only Now is required.
type Sources struct {
	// Version is this program's.
	Version    string
	ConfigPath string
	// Connect reaches the running node.
	Connect func() (*admin.Client, error)
	Machine hardware.Root
	// CredentialsDir is systemd's $CREDENTIALS_DIRECTORY, or empty.
	CredentialsDir string
	Now            func() time.Time

	// run stands in for the machine's programs in tests.
	run func(ctx context.Context, out io.Writer, command ...string) error
}

// Manifest lists a bundle's contents. It is in the bundle as manifest.json.
type Manifest struct {
	Version int       `json:"version"`
	Created time.Time `json:"created"`
	Files   []File    `json:"files"`
}

// File is one item of a bundle. One that is empty is not in the archive.
type File struct {
	Name      string `json:"name"`
	Size      int    `json:"sizeBytes"`
	Truncated bool   `json:"truncated,omitempty"`
	// Error is why it is absent or incomplete.
	Error string `json:"error,omitempty"`
}

// FileName is the usual name of a bundle. Every file system accepts it.
func FileName(node string, now time.Time) string {
	node = regexp.MustCompile(`[^A-Za-z0-9_-]+`).ReplaceAllString(node, "-")
	return fmt.Sprintf("sgd-support-%s-%s.tar.gz", node, now.UTC().Format("20060102-150405"))
}

// WriteFile writes a bundle, durably, to a new file that only its owner can read. If it fails, there is no file.
func WriteFile(ctx context.Context, path string, sources Sources) (Manifest, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return Manifest{}, err
	}
	manifest, err := Write(ctx, file, sources)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return Manifest{}, errors.Join(err, os.Remove(path))
	}
	return manifest, atomicfile.Sync(filepath.Dir(path))
}

// Write gathers a bundle, for at most 30 seconds, and writes it to w. It fails only if w does, or ctx ends.
func Write(ctx context.Context, w io.Writer, sources Sources) (Manifest, error) {
	g := newGatherer(sources)
	items := g.items()
	outcomes := gather(ctx, items)
	if ctx.Err() != nil {
		return Manifest{}, context.Cause(ctx)
	}
	manifest := Manifest{Version: manifestVersion, Created: sources.Now().UTC().Truncate(time.Second)}
	redactor := newRedactor(g.secrets())
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for i, o := range outcomes {
		clean := &tail{}
		_, _ = io.WriteString(clean, redactor.redact(o.text)) // It can grow by this, and a tail never fails.
		text, cut := clean.contents()
		file := File{Name: items[i].name, Size: len(text), Truncated: o.truncated || cut}
		if o.err != nil {
			file.Error = fmt.Sprintf("%.2000s", redactor.redact(o.err.Error()))
		}
		manifest.Files = append(manifest.Files, file)
		if err := add(archive, file.Name, text, manifest.Created); err != nil {
			return Manifest{}, err
		}
	}
	text, err := json.MarshalIndent(manifest, "", "  ")
	if err != nil {
		return Manifest{}, err
	}
	err = add(archive, "manifest.json", string(text)+"\n", manifest.Created)
	return manifest, errors.Join(err, archive.Close(), compressed.Close())
}

func add(archive *tar.Writer, name, text string, modified time.Time) error {
	if text == "" {
		return nil
	}
	err := archive.WriteHeader(&tar.Header{Name: folder + name, Mode: 0o600, Size: int64(len(text)), ModTime: modified})
	if err == nil {
		_, err = io.WriteString(archive, text)
	}
	return err
}

type outcome struct {
	text      string
	truncated bool
	err       error
}

// gather leaves an item behind when the time is up, since it may be stuck in the kernel, and keeps what it has written.
func gather(ctx context.Context, items []item) []outcome {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("it took more than %v", patience))
	defer cancel()
	outcomes := make([]outcome, len(items))
	var waiting sync.WaitGroup
	for i, it := range items {
		waiting.Go(func() {
			o, out, done := &outcomes[i], &tail{}, make(chan error, 1)
			go func() { done <- it.write(ctx, out) }()
			select {
			case o.err = <-done:
			case <-ctx.Done():
				o.err = context.Cause(ctx)
				out.abandon()
			}
			o.text, o.truncated = out.contents()
		})
	}
	waiting.Wait()
	return outcomes
}
