package link

import (
	"fmt"
	"net/netip"
	"slices"
)

type (
	addRoute struct {
		route
		// offSubnet says that the router is on the link though outside its subnets, as with a leased /32.
		offSubnet bool
	}
	deleteRoute struct{ route }
	addRule     struct{ rule }
	deleteRule  struct{ rule }
)

func (r route) String() string {
	text := r.to.String()
	if r.via.IsValid() {
		text += " via " + r.via.String()
	}
	if r.table != mainTable {
		text += fmt.Sprintf(" in table %d", r.table)
	}
	return text
}

func (s addRoute) String() string    { return "add the route to " + s.route.String() }
func (s deleteRoute) String() string { return "remove the route to " + s.route.String() }
func (s addRule) String() string     { return fmt.Sprintf("route from %s by table %d", s.from, s.table) }
func (s deleteRule) String() string {
	return fmt.Sprintf("stop routing from %s by table %d", s.from, s.table)
}

func everywhere(like netip.Addr) netip.Prefix { return netip.PrefixFrom(like, 0).Masked() }

// routing is the routes and rules that are wanted.
type routing struct {
	routes []addRoute
	rules  []rule
}

// add drops a route that the kernel would take for one that is already there.
func (r *routing) add(n wantedNetwork, wanted route) {
	if slices.ContainsFunc(r.routes, func(other addRoute) bool {
		return other.table == wanted.table && other.to == wanted.to && other.metric == wanted.metric
	}) {
		return
	}
	onSubnet := slices.ContainsFunc(n.addresses(), func(p netip.Prefix) bool { return p.Contains(wanted.via) })
	r.routes = append(r.routes, addRoute{wanted, wanted.via.Is4() && !onSubnet})
}

// routing gives the default route of each IP version to the Client Network if that has a gateway for it, else to the
// Grid Network, and never to the Admin Network. Unless one network is all there is, each that has a gateway also gets
// a table for what is sent from its addresses, so that a reply leaves where its request came in.
func (d *desired) routing(seen observed) routing {
	var r routing
	for _, n := range slices.Backward(d.networks) {
		dev, exists := seen.named(n.device)
		if !exists || !dev.up {
			continue
		}
		routes := d.routesOf(n, dev.index)
		for _, wanted := range routes {
			r.add(n, wanted)
		}
		for _, gateway := range n.gateways() {
			out := route{mainTable, everywhere(gateway), gateway, dev.index, declaredMetric}
			if n.role != Admin {
				r.add(n, out)
			}
			if len(d.networks) > 1 || n.role == Admin {
				r.addTable(n, out, routes)
			}
		}
	}
	return r
}

func (r *routing) addTable(n wantedNetwork, out route, routes []route) {
	table := tableOf(n.role)
	var subnets []route
	for _, prefix := range n.addresses() {
		// The whole subnet is matched so that HA addresses in it are routed alike.
		if from := (rule{prefix.Masked(), table}); prefix.Addr().Is4() == out.via.Is4() && !slices.Contains(r.rules, from) {
			r.rules = append(r.rules, from)
			subnets = append(subnets, route{to: from.from, device: out.device, metric: declaredMetric})
		}
	}
	for _, wanted := range slices.Concat(subnets, routes, []route{out}) {
		if wanted.table = table; wanted.to.Addr().Is4() == out.via.Is4() {
			r.add(n, wanted)
		}
	}
}

func (d *desired) routesOf(n wantedNetwork, device int) []route {
	var routes []route
	for _, declared := range n.Routes {
		via := ofFamily(n.gateways(), declared.To.Addr())
		if declared.Via != nil {
			via = *declared.Via
		}
		if awaitsLease := n.DHCP && via.Is4() && n.lease == nil; via.IsValid() && !awaitsLease {
			routes = append(routes, route{mainTable, declared.To, via, device, declaredMetric})
		}
	}
	if n.lease != nil {
		for _, leased := range n.lease.Routes {
			if !d.reachedElsewhere(n.role, leased.To) {
				routes = append(routes, route{mainTable, leased.To, leased.Via, device, leasedMetric})
			}
		}
	}
	return routes
}

// reachedElsewhere reports whether a subnet lies within one that another network has or is declared to lead to.
func (d *desired) reachedElsewhere(role Role, to netip.Prefix) bool {
	within := func(p netip.Prefix) bool { return p.Bits() <= to.Bits() && p.Overlaps(to) }
	return slices.ContainsFunc(d.networks, func(n wantedNetwork) bool {
		return n.role != role && (slices.ContainsFunc(n.addresses(), within) ||
			slices.ContainsFunc(n.Routes, func(r Route) bool { return within(r.To) }))
	})
}

// planRoutes fills a table before a rule points to it, and removes the rule before it empties the table.
func planRoutes(want desired, seen observed) []step {
	var steps []step
	wanted := want.routing(seen)
	for _, r := range seen.rules {
		if !slices.Contains(wanted.rules, r) {
			steps = append(steps, deleteRule{r})
		}
	}
	for _, r := range seen.routes {
		if !slices.ContainsFunc(wanted.routes, func(add addRoute) bool { return add.route == r }) {
			steps = append(steps, deleteRoute{r})
		}
	}
	for _, add := range wanted.routes {
		if !slices.Contains(seen.routes, add.route) {
			steps = append(steps, add)
		}
	}
	for _, r := range wanted.rules {
		if !slices.Contains(seen.rules, r) {
			steps = append(steps, addRule{r})
		}
	}
	return steps
}
