package console

import (
	"context"
	"fmt"
	"strings"

	"sgd/internal/console/netform"
	"sgd/internal/console/tui"
	"sgd/internal/network"
	"sgd/net/link"
	"sgd/net/probe"
)

const (
	testTitle  = "Test the network"
	anyNetwork = "any"
)

// testNetwork needs the password though it changes nothing, since it can scan what the node can reach.
func (c *console) testNetwork() error {
	if err := c.unlock(); err != nil {
		return err
	}
	return c.runNetworkTests(func() network.Status { return c.now().network })
}

func (c *console) runNetworkTests(status func() network.Status) error {
	var host, ports string
	from, mtu, roles := anyNetwork, netform.Yes, []string{anyNetwork}
	for _, n := range status().Networks {
		if roles = append(roles, string(n.Role)); host == "" && len(n.Gateways) > 0 {
			host = n.Gateways[0].String()
		}
	}
	var result network.TestResult
	form := tui.Form{
		Title: testTitle, Intro: tui.Prose("The host is pinged. Nothing is changed."),
		Fields: []tui.Field{
			{Label: "Host", Value: &host, Check: required("name a host"), Help: "A name or an IP address."},
			{
				Label: "From", Value: &from, Choices: roles, Shown: func() bool { return len(roles) > 1 },
				Help: "The network to send from. With any, the routes decide.",
			},
			{Label: "Path MTU", Value: &mtu, Choices: yesOrNo(), Help: "Find the largest packet that gets there."},
			{Label: "TCP ports", Value: &ports, Check: parses(parsePorts), Help: "Such as 443, 18080-18090, or empty."},
		},
		Submit: func() error {
			test := network.Test{Host: strings.TrimSpace(host), MTU: mtu == netform.Yes}
			if test.Ports, _ = parsePorts(ports); from != anyNetwork { // The field has checked them.
				test.Network = link.Role(from)
			}
			return c.ui.Wait(testTitle, "Testing "+test.Host+" ...", func(ctx context.Context) (err error) {
				result, err = c.Links.Test(ctx, test, status().Networks)
				return err
			})
		},
	}
	for {
		err := c.ui.Ask(form)
		if err == nil {
			err = c.ui.Read(tui.Document{
				Title: testTitle, Keys: "Enter test again  Esc back",
				Lines: func(width int) []tui.Line { return testLines(result, width) },
			})
		}
		if err != nil {
			return err
		}
	}
}

func parsePorts(text string) ([]uint16, error) {
	if words := netform.Words(text); len(words) > 0 {
		return probe.ParsePorts(strings.Join(words, ","))
	}
	return nil, nil
}

func testLines(result network.TestResult, width int) []tui.Line {
	verdict, target := tui.Span{Text: "PASSED", Style: tui.Good}, result.Address.String()
	if !result.Passed {
		verdict = tui.Span{Text: "FAILED", Style: tui.Bad}
	}
	if result.Interface != "" {
		target += " through " + result.Interface
	}
	verdict.Text = tui.Fit(verdict.Text, labelWidth)
	lines := append(tui.Hang(verdict, strings.Join(append([]string{target}, result.Failures...), "\n"), width), nil)
	var facts []fact
	if p := result.Ping; p != nil && p.Received > 0 {
		text := fmt.Sprintf("%d of %d answered, in %.1f ms on average", p.Received, p.Sent, p.AverageMillis)
		facts = append(facts, fact{"Ping", text})
	} else if p != nil {
		facts = append(facts, fact{"Ping", fmt.Sprintf("none of %d answered", p.Sent)})
	}
	if m := result.MTU; m != nil {
		facts = append(facts, fact{"Path MTU", fmt.Sprintf("%d; the interface sends up to %d", m.Path, m.Interface)})
	}
	for _, state := range []probe.PortState{probe.Open, probe.Closed, probe.Filtered} {
		var ports []string
		for _, port := range result.Ports {
			if port.State == state {
				ports = append(ports, fmt.Sprint(port.Port))
			}
		}
		facts = append(facts, fact{capitalised(string(state)), strings.Join(ports, " ")})
	}
	return append(lines, factLines(width, facts...)...)
}
