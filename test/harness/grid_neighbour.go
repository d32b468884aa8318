package harness

// Neighbour starts a node on the same switch that is a grid of its own, with its own tenant.
func (g *Grid) Neighbour() *GridNode {
	g.t.Helper()
	n := g.Machine(NodeSpec{})
	n.Start()
	env, own := n.DemoEnv(), Grid{t: g.t, Clients: g.Clients}
	own.AccessKey, own.SecretKey = env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"]
	own.enlist(n)
	return n
}
