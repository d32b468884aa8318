// A node's networks.

import {capitalized} from '../lib/format.js';
import {badge, card, chips, emptyState, facts, notice, twoLines} from '../ui/layout.js';
import {table} from '../ui/table.js';

export function networkCards({networks, dns, ntp, problems, notices}) {
  return [
    problems.map((text) => notice('warn', text)),
    notices.map((text) => notice('info', text)),
    card(
      {flush: true},
      table({
        name: 'Networks',
        rows: networks,
        empty: emptyState(
          'network',
          'sgd does not manage this node’s network',
          'The operating system does. Declare networks at the node’s console, or with “sgd net apply”.',
        ),
        columns: [
          {title: 'Network', cell: (network) => twoLines(capitalized(network.role), network.untrusted && 'Untrusted')},
          {title: 'State', cell: state},
          {title: 'Interface', cell: (network) => twoLines(network.interface, linkDetails(network))},
          {title: 'Addresses', cell: (network) => twoLines(chips(network.addresses ?? []), network.dhcp && 'By DHCP')},
          {title: 'Gateways', cell: (network) => chips(network.gateways ?? [])},
          {title: 'MTU', cell: (network) => network.mtu, numeric: true},
        ],
      }),
    ),
    networks.length > 0 &&
      card(
        {title: 'Names and time'},
        facts(
          ['DNS servers', chips(dns.servers ?? [])],
          ['Search domains', chips(dns.search ?? [])],
          ['NTP servers', chips(ntp.servers ?? [])],
        ),
      ),
  ];
}

function state({up, carrier}) {
  return up ? badge('good', 'Up') : badge('bad', carrier ? 'Down' : 'No link');
}

function linkDetails({vlan, bondMode, ports = []}) {
  const names = ports.map((port) => (port.carrier ? port.name : `${port.name} (no link)`));
  return [vlan && `VLAN ${vlan}`, bondMode && `${bondMode} bond of ${names.join(', ')}`].filter(Boolean).join(' · ');
}
