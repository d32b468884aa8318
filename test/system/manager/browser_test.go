//go:build system

package manager

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	devtools "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

//go:embed page.js
var pageScript string

const (
	patience  = time.Minute
	pollEvery = 25 * time.Millisecond
)

// browser is one tab of a Chromium that can reach only loopback.
type browser struct {
	t         *testing.T
	ctx       context.Context
	origin    string
	downloads string

	mu sync.Mutex
	// errors are the console's. changes are the requests other than GET, such as "PUT /api/v1/ilm/policy".
	errors, changes []string
}

func openBrowser(t *testing.T, origin string) *browser {
	program, err := exec.LookPath("chromium")
	require.NoError(t, err, "this test needs chromium; .ci/run lists the packages to install")
	b := &browser{t: t, origin: origin, downloads: t.TempDir()}
	home := t.TempDir()
	allocator, release := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.IgnoreCertErrors,
		chromedp.NoInheritEnv, chromedp.Env("HOME="+home, "PATH="+os.Getenv("PATH")), chromedp.WindowSize(1280, 900),
		chromedp.StartTimeout(patience), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	t.Cleanup(release)
	b.ctx, _ = chromedp.NewContext(allocator, chromedp.WithListener(b.record))
	t.Cleanup(func() { _ = chromedp.Cancel(b.ctx) }) // If it does not close, release kills it.
	require.NoError(t, chromedp.Do(b.ctx))
	_, err = chromedp.CallBrowser(b.ctx, devtools.SetDownloadBehavior, devtools.SetDownloadBehaviorParams{
		Behavior: devtools.SetDownloadBehaviorBehaviorAllow, DownloadPath: b.downloads,
	})
	require.NoError(t, err)
	return b
}

func (b *browser) record(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch event := event.(type) {
	case *runtime.EventExceptionThrown:
		b.errors = append(b.errors, event.ExceptionDetails.Text+" "+event.ExceptionDetails.Exception.Description)
	case *runtime.EventConsoleAPICalled:
		b.errors = append(b.errors, "the page called console."+string(event.Type))
	case *log.EventEntryAdded:
		if event.Entry.Level == "error" {
			b.errors = append(b.errors, event.Entry.Text+" "+event.Entry.URL)
		}
	case *network.EventRequestWillBeSent:
		if event.Request.Method != http.MethodGet {
			b.changes = append(b.changes, event.Request.Method+" "+strings.TrimPrefix(event.Request.URL, b.origin))
		}
	}
}

// take returns errors or changes, and forgets them.
func (b *browser) take(list *[]string) (taken []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken, *list = *list, nil
	return taken
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	require.NoError(b.t, chromedp.Do(ctx, steps...))
}

// inPage calls a function of page.js.
func inPage[T any](b *browser, function string, args ...string) T {
	b.t.Helper()
	encoded, err := json.Marshal(append([]string{}, args...))
	require.NoError(b.t, err)
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	call := fmt.Sprintf("%s.%s(...%s)", strings.TrimRight(pageScript, ";\n"), function, encoded)
	result, err := chromedp.Run(ctx, chromedp.Evaluate[T](call, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, "%s %q", function, args)
	return result
}

func (b *browser) await(what string, done func() bool) {
	b.t.Helper()
	for began := time.Now(); !done(); time.Sleep(pollEvery) {
		if time.Since(began) > patience {
			require.FailNow(b.t, "gave up waiting for "+what, "%s\n%q", b.text(), b.take(&b.errors))
		}
	}
}

// act repeats a function of page.js until it finds its control, and then lets the page settle.
func (b *browser) act(function string, args ...string) {
	b.t.Helper()
	b.await(fmt.Sprintf("%s %q", function, args), func() bool { return inPage[bool](b, function, args...) })
	b.await("the page to settle", func() bool { return inPage[bool](b, "settled") })
}

func (b *browser) text() string { return inPage[string](b, "text") }

func (b *browser) visit(address string) {
	b.t.Helper()
	b.act("visit", address)
}

func (b *browser) click(names ...string) {
	b.t.Helper()
	for _, name := range names {
		b.act("click", name)
	}
}

// fill takes pairs of a label and a value.
func (b *browser) fill(pairs ...string) {
	b.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		b.act("fill", pairs[i], pairs[i+1])
	}
}

// see waits for texts in the dialog, or without one on the page.
func (b *browser) see(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf("the text %q", text), func() bool { return strings.Contains(b.text(), text) })
	}
}

// press types on the real keyboard.
func (b *browser) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// signIn ends any session first. The tenant is empty for the Grid Manager.
func (b *browser) signIn(tenant, user, password string) {
	b.t.Helper()
	b.click("Sign out")
	b.await("the sign-in page", func() bool { return inPage[string](b, "focused") == "User name" })
	if tenant != "" {
		b.click("Tenant Manager")
		b.fill("Tenant", tenant)
	}
	b.fill("User name", user, "Password", password)
	b.click("Sign in")
	b.see("Dashboard", "Stored")
	b.excuseEndedSession()
}

// excuseEndedSession forgets the refusal of any page that was refreshing itself just as a session ended.
func (b *browser) excuseEndedSession() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.errors = slices.DeleteFunc(b.errors, func(text string) bool { return strings.Contains(text, "status of 401") })
}

func (b *browser) upload(name, content string) {
	b.t.Helper()
	file := filepath.Join(b.t.TempDir(), name)
	require.NoError(b.t, os.WriteFile(file, []byte(content), 0o600))
	b.click("Upload")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{file}))
	b.click("Upload")
}

func (b *browser) downloaded(name string) string {
	b.t.Helper()
	var content []byte
	harness.Await(b.t, "the download of "+name, func() bool {
		content, _ = os.ReadFile(filepath.Join(b.downloads, name)) // It gets its name when it is whole.
		return len(content) > 0
	})
	return string(content)
}

// refused requires that the console has nothing but its note of one answer with this status.
func (b *browser) refused(status int) {
	b.t.Helper()
	var errors []string
	b.await("the refusal", func() bool {
		errors = append(errors, b.take(&b.errors)...)
		return len(errors) > 0
	})
	require.Len(b.t, errors, 1)
	require.Contains(b.t, errors[0], fmt.Sprintf("status of %d", status))
}
