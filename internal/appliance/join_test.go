package appliance

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/net/link"
)

const fixedNetwork = "network: {grid: {interface: a, addresses: [192.0.2.11/24, 192.0.2.12/24]}}\n"

func aToken() string { return cluster.Token{Address: "192.0.2.10:18500", Secret: [16]byte{7}}.String() }

func TestGridAddress(t *testing.T) {
	for text, wanted := range map[string]string{
		"": "",
		"network: {grid: {interface: a, dhcp: true}}": "",
		fixedNetwork: "192.0.2.11:18500",
		fixedNetwork + "grid: {address: 192.0.2.12}":                     "192.0.2.12:18500",
		"grid: {address: '192.0.2.13:7000'}":                             "192.0.2.13:7000",
		"network: {grid: {interface: a, addresses: ['2001:db8::1/64']}}": "[2001:db8::1]:18500",
	} {
		plan, err := ParsePlan("plan.yaml", []byte(goodPlan+text))
		require.NoError(t, err, text)
		require.Equal(t, wanted, plan.settings("/", "/").Grid.Address, text)
	}
}

func TestMistakesOfAJoinDoNotQuoteTheToken(t *testing.T) {
	for text, wanted := range map[string]string{
		"join: TOKEN": "needs an address that stays",
		"join: TOKEN\nnetwork: {admin: {interface: a, dhcp: true}}": "needs a Grid Network",
		"gateway: true":                 "needs a grid to join",
		"grid: {address: node1}":        "plan.yaml:4: grid.address:",
		"grid: {address: 0.0.0.0}":      "grid.address",
		fixedNetwork + "join: TOKENx":   "plan.yaml:5: join: the join token is mistyped",
		fixedNetwork + "join: ''":       "the token is empty",
		fixedNetwork + "join:":          "plan.yaml:5:",
		fixedNetwork + "join: [TOKEN]":  "plan.yaml:5:",
		fixedNetwork + "join:TOKEN: x":  "plan.yaml:5:",
		fixedNetwork + "gateway: TOKEN": "plan.yaml:5:",
		fixedNetwork + "join: *TOKEN":   "plan.yaml",
	} {
		_, err := ParsePlan("plan.yaml", []byte(goodPlan+strings.ReplaceAll(text, "TOKEN", aToken())))
		require.ErrorContains(t, err, wanted, text)
		require.NotContains(t, err.Error(), aToken()[4:20], text)
	}
}

func TestJoinBringsUpOnlyTheGridNetwork(t *testing.T) {
	plan, err := ParsePlan("plan.yaml", []byte(goodPlan+"join: "+aToken()+`
network:
  bonds: [{name: inner, ports: [a, b]}, {name: outer, ports: [c, d]}]
  grid: {interface: inner, vlan: 7, addresses: [192.0.2.11/24]}
  client: {interface: outer, dhcp: true, untrusted: true}
  ntp: {servers: [192.0.2.1]}`))
	require.NoError(t, err)
	all, got := plan.Network, New(Options{}).gridNetwork(plan)
	require.Equal(t, link.Settings{Bonds: all.Bonds[:1], Grid: all.Grid, NTP: all.NTP}, got)
	require.Equal(t, "outer", all.Bonds[1].Name, "the plan is as it was")
}
