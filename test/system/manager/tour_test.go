//go:build system

package manager

import (
	"slices"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
)

// tour visits every page that links lead to, in a narrow window, and returns their addresses. It also presses every
// button of a page for which press is true. Neither a page nor a dialog may have any of the faults that page.js knows.
func (b *browser) tour(press func(button string) bool) []string {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(380, 800))
	defer b.do(chromedp.EmulateViewport(1280, 900))
	addresses := []string{"#/"}
	for i := 0; i < len(addresses); i++ {
		address := addresses[i]
		b.visit(address)
		assert.Empty(b.t, inPage[[]string](b, "faults"), address)
		for _, link := range inPage[[]string](b, "links", "nav a, td a, .figures a") {
			if strings.HasPrefix(link, "#/") && !slices.Contains(addresses, link) {
				addresses = append(addresses, link)
			}
		}
		for _, button := range inPage[[]string](b, "buttons") {
			if press(button) && inPage[bool](b, "click", button) {
				b.act("settled")
				assert.Empty(b.t, inPage[[]string](b, "faults"), "%s: %s", address, button)
				b.act("closeDialogs")
				b.visit(address)
			}
		}
	}
	return addresses
}

func noButton(string) bool { return false }

// anyButton leaves out those that need the clipboard or a file chooser, which a browser gives only to a person.
func anyButton(name string) bool {
	return !strings.HasPrefix(name, "Copy ") && !strings.HasPrefix(name, "Read a file")
}
